// As support/register.cjs, for an app that may have to run on the release.
const { join } = require('node:path');
const { entryPoints } = require('../../support/typescript.cjs');
require('../../support/register.cjs');

// The app's imports of the package lead to a build of the release instead of the sources.
const { release } = JSON.parse(process.env.CHAOS_SETTINGS);
if (release) {
  const { name, exports } = require(join(release, 'package.json'));
  for (const [path, { default: file }] of Object.entries(exports))
    if (file) entryPoints[name + path.slice(1)] = join(release, file);
}
