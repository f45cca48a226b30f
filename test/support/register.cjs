// `node -r ./test/support/register.cjs file.ts` runs a TypeScript file against the sources.
// Tests start hundreds of such processes, so what SWC makes of a file is kept in .cache/, under the hash of its input.
const { createHash } = require('node:crypto');
const { existsSync, mkdirSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const Module = require('node:module');
const { join } = require('node:path');
const { entryPoints, swcOptions } = require('./typescript.cjs');

const cache = join(__dirname, '../../.cache/swc');
const settings = JSON.stringify([require('@swc/core/package.json').version, swcOptions]);

function transpile(file) {
  const source = readFileSync(file, 'utf8');
  const cached = join(cache, createHash('sha256').update(settings).update(source).digest('hex'));
  if (existsSync(cached)) return readFileSync(cached, 'utf8');
  const { code } = require('@swc/core').transformSync(source, { ...swcOptions, filename: file });
  // Only a whole file gets the final name, since other processes read it, and this one may be killed.
  const draft = `${cached}.${process.pid}`;
  mkdirSync(cache, { recursive: true });
  writeFileSync(draft, code);
  renameSync(draft, cached);
  return code;
}

require.extensions['.ts'] = (module, file) => module._compile(transpile(file), file);

const resolveFilename = Module._resolveFilename;
Module._resolveFilename = function (request, ...rest) {
  return entryPoints[request] ?? resolveFilename.call(this, request, ...rest);
};
