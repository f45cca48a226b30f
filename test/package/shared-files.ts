// What global-setup.ts has prepared for all package tests. It is removed when jest ends.
import { mkdtempSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const root = resolve(__dirname, '../..');

export const FETCHED_NODES = [22, 24] as const;

export function sharedPath(name: string): string {
  const folder = process.env.PACKAGE_TESTS_FOLDER;
  if (!folder) throw new Error('Run the package tests with "npm run test:package".');
  return join(folder, name);
}

/** The path of the packed library. */
export function tarball(): string {
  return sharedPath('library.tgz');
}

export function nodeBinary(major: (typeof FETCHED_NODES)[number]): string {
  return sharedPath(`nodes/node_modules/node${major}/bin/node`);
}

/** A new, empty folder outside the checkout. */
export function scratchFolder(name: string): string {
  return mkdtempSync(sharedPath(`${name}-`));
}
