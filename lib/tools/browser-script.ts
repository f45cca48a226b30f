import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

/**
 * The code of a `browser` folder as one script, to be put into a page. The tests run from the sources without a build, so
 * there the build's own bundler is called.
 * @param built Requires the `bundle.json` that the build writes to the folder, by a literal path, which webpack can follow.
 */
export function browserScript(folder: string, built: () => string): string {
  if (!existsSync(join(folder, 'main.ts'))) return built();
  const load = createRequire(__filename);
  return (load('../../scripts/bundle-browser.cjs') as { bundle(folder: string): string }).bundle(folder);
}
