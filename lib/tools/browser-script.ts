import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/**
 * The code of a `browser` folder as one script, to be put into a page. The build writes it to `dist`. The tests run
 * from the sources without a build, so there the build's own bundler is called.
 */
export function browserScript(folder: string): string {
  if (!existsSync(join(folder, 'main.ts'))) return readFileSync(join(folder, 'bundle.js'), 'utf8');
  const bundler = join(__dirname, '../../scripts/bundle-browser.cjs');
  return (require(bundler) as { bundle(folder: string): string }).bundle(folder);
}
