import { statSync, type Stats } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { globSync } from 'tinyglobby';

export const GRAPHQL_ENDING = /\.(graphqls?|gql)$/i;

export interface FoundFiles {
  /** Absolute and sorted. */
  readonly files: readonly string[];
  /** The deepest existing folder that the pattern names. */
  readonly folder: string;
}

/** The files that a path, a folder or a glob matches. A path that exists is never treated as a glob. */
export function findFiles(pattern: string, cwd: string): FoundFiles {
  const portable = pattern.replaceAll('\\', '/');
  const file = [pattern, portable].map((path) => resolve(cwd, path)).find((path) => stat(path)?.isFile());
  if (file) return { files: [file], folder: dirname(file) };

  const { folder, rest } = splitAtFolder(portable, cwd);
  let files = glob(rest || '**', folder);
  if (files.length === 0 && /[()[\]]/.test(rest)) files = glob(rest.replace(/[()[\]]/g, '\\$&'), folder);
  const namesEnding = /\.[^/*]+$/.test(rest);
  return { files: namesEnding ? files : files.filter((path) => GRAPHQL_ENDING.test(path)), folder };
}

export function stat(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    // The path is too long, or treats a file as a folder. Either way nothing exists there.
    return undefined;
  }
}

function splitAtFolder(pattern: string, cwd: string): { folder: string; rest: string } {
  const segments = pattern.split('/');
  for (let count = segments.length; count > 0; count--) {
    const folder = resolve(cwd, `${segments.slice(0, count).join('/')}/`);
    if (stat(folder)?.isDirectory()) return { folder, rest: segments.slice(count).join('/') };
  }
  return { folder: resolve(cwd), rest: pattern };
}

function glob(pattern: string, cwd: string): string[] {
  const ignore = pattern.includes('node_modules') ? [] : ['**/node_modules/**'];
  return globSync(pattern, { cwd, ignore })
    .sort()
    .map((path) => resolve(cwd, path));
}
