import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import type * as ts from 'typescript';

let loaded: typeof ts | undefined;

/**
 * Borrows the app's TypeScript, or else the Nest CLI's. A plain `require` would find neither under a strict package
 * manager or beside a global CLI, since TypeScript is no dependency of this package.
 */
export function loadTypeScript(): typeof ts {
  if (loaded) return loaded;
  const app = join(process.cwd(), 'package.json');
  const origins = [
    () => app,
    () => createRequire(app).resolve('@nestjs/cli/package.json'),
    () => resolve(process.argv[1] ?? app),
  ];
  for (const origin of origins) {
    try {
      const found = createRequire(origin())('typescript') as typeof ts;
      // TypeScript 7 does not have this API.
      if (typeof found.createSourceFile === 'function') return (loaded = found);
    } catch {
      // The next origin may have it.
    }
  }
  throw new Error(
    'Cannot find TypeScript 5 or 6, which reads your source files. Install it: npm install --save-dev typescript@5',
  );
}
