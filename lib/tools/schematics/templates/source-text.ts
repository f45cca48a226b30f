import { posix } from 'node:path';

/** A string literal in single quotes. Any text stays text, in TypeScript. */
export function literal(text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replace(/\\.|'/g, requote)}'`;
}

const requote = (match: string): string => (match === '\\"' ? '"' : match === "'" ? "\\'" : match);

export function importPath(importer: string, imported: string, isEsm: boolean): string {
  const path = posix.relative(posix.dirname(importer), imported).replace(/\.ts$/, isEsm ? '.js' : '');
  return path.startsWith('../') ? path : `./${path}`;
}

/** An expression for a path from the file's own folder, which needs `join` of node:path. */
export function pathFromFile(file: string, path: string, isEsm: boolean): string {
  const relative = posix.relative(posix.dirname(file), path);
  return `join(${isEsm ? 'import.meta.dirname' : '__dirname'}, ${literal(relative)})`;
}
