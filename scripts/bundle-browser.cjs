// Bundles each lib/**/browser/main.ts into one script, a string in dist/**/browser/bundle.json.
// See lib/tools/browser-script.ts.
// A browser folder has its own tsconfig.json, with DOM types and without Node's, which `npm run typecheck` must name.
const { mkdirSync, writeFileSync } = require('node:fs');
const { dirname, resolve } = require('node:path');
const { buildSync } = require('esbuild');
const { globSync } = require('tinyglobby');

/** The script is the same on every machine, and is safe inside a `<script>` element: esbuild escapes the end tag. */
function bundle(folder) {
  const options = { bundle: true, format: 'iife', target: 'es2022', write: false };
  return buildSync({ ...options, absWorkingDir: folder, entryPoints: ['main.ts'] }).outputFiles[0].text;
}

if (require.main === module) {
  const root = resolve(__dirname, '..');
  for (const folder of globSync('**/browser/main.ts', { cwd: resolve(root, 'lib') }).map(dirname)) {
    mkdirSync(resolve(root, 'dist', folder), { recursive: true });
    writeFileSync(
      resolve(root, 'dist', folder, 'bundle.json'),
      JSON.stringify(bundle(resolve(root, 'lib', folder))),
    );
  }
}

module.exports = { bundle };
