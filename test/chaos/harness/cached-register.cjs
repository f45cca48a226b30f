// As support/register.cjs, but each file is compiled once for the whole run, which starts hundreds of processes.
const { existsSync, readFileSync, renameSync, writeFileSync } = require('node:fs');
const { createHash } = require('node:crypto');
const { join } = require('node:path');
const { transformFileSync } = require('@swc/core');
const { entryPoints, swcOptions } = require('../../support/typescript.cjs');
require('../../support/register.cjs');

// The app's imports of the package lead to a build of the release instead of the sources.
const { release } = JSON.parse(process.env.CHAOS_SETTINGS);
if (release) {
  const { name, exports } = require(join(release, 'package.json'));
  for (const [path, { default: file }] of Object.entries(exports))
    if (file) entryPoints[name + path.slice(1)] = join(release, file);
}

require.extensions['.ts'] = (module, file) => {
  const cached = join(process.env.CHAOS_CACHE, `${createHash('sha256').update(file).digest('hex')}.js`);
  if (!existsSync(cached)) {
    writeFileSync(`${cached}.${process.pid}`, transformFileSync(file, swcOptions).code);
    renameSync(`${cached}.${process.pid}`, cached);
  }
  module._compile(readFileSync(cached, 'utf8'), file);
};
