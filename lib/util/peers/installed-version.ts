import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

/** The version of a package as this library finds it. Undefined if it is missing, or has no files, as in a bundle. */
export function installedVersion(name: string): string | undefined {
  try {
    // The search starts at the entry point, since a package's `exports` may hide its package.json.
    let folder = dirname(createRequire(__filename).resolve(name));
    for (; folder !== dirname(folder); folder = dirname(folder)) {
      const file = join(folder, 'package.json');
      if (!existsSync(file)) continue;
      const manifest = JSON.parse(readFileSync(file, 'utf8')) as { name?: string; version?: string };
      if (manifest.name === name) return manifest.version;
    }
  } catch {
    // If the package is needed, loading it reports what is wrong.
  }
  return undefined;
}
