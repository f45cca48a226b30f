// Builds the library into dist/. With `--if-stale`, it does nothing when dist/ was built from the present sources.
// With `--check`, it builds nothing, and exits with 0 only in that case.
const { spawnSync } = require('node:child_process');
const { createHash } = require('node:crypto');
const { existsSync, readdirSync, readFileSync, rmSync, statSync, writeFileSync } = require('node:fs');
const { join, resolve } = require('node:path');

const root = resolve(__dirname, '..');

/** The hash of the last complete build. It is kept in dist/, so that a bare `nest build` removes it with the rest. */
const STAMP = join(root, 'dist/.sources-hash');

/** The lock file stands for the compiler's version. */
const isConfig = (name) => /^(tsconfig.*|nest-cli|package|package-lock)\.json$/.test(name);

/** Covers names and contents, since modification times would miss a file that was deleted or moved. */
function hashSources() {
  const sources = ['lib', 'scripts'].flatMap((folder) =>
    readdirSync(join(root, folder), { recursive: true }).map((name) => join(folder, name)),
  );
  const hash = createHash('sha256');
  for (const name of [...readdirSync(root).filter(isConfig), ...sources].sort()) {
    const path = join(root, name);
    if (statSync(path, { throwIfNoEntry: false })?.isFile())
      hash.update(`\0${name}\0`).update(readFileSync(path));
  }
  return hash.digest('hex');
}

function run(script, ...args) {
  const { status } = spawnSync(process.execPath, [script, ...args], { cwd: root, stdio: 'inherit' });
  if (status !== 0) process.exit(status ?? 1);
}

// The hash is taken before the build, so that an edit made during the build causes another.
const hash = hashSources();
const isCurrent = existsSync(STAMP) && readFileSync(STAMP, 'utf8') === hash;

if (process.argv.includes('--check')) process.exit(isCurrent ? 0 : 1);

if (!(isCurrent && process.argv.includes('--if-stale'))) {
  rmSync(STAMP, { force: true });
  run(require.resolve('@nestjs/cli/bin/nest.js'), 'build');
  run(require.resolve('./bundle-browser.cjs'));
  writeFileSync(STAMP, hash);
}
