import { mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { install, run } from './consumer-project';
import { FETCHED_NODES, root, sharedPath, tarball } from './shared-files';

/** Packs the library and fetches the other versions of Node, once for all package tests. */
export default async function globalSetup(): Promise<void> {
  const folder = mkdtempSync(join(tmpdir(), 'eventbus-package-'));
  process.env.PACKAGE_TESTS_FOLDER = folder;
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  await Promise.all([pack(folder), fetchNodes(sharedPath('nodes'))]);
}

async function pack(folder: string): Promise<void> {
  await run(root, 'npm', 'pack', '--pack-destination', folder);
  const packed = readdirSync(folder).find((name) => name.endsWith('.tgz'))!;
  renameSync(join(folder, packed), tarball());
}

async function fetchNodes(folder: string): Promise<void> {
  const { platform, arch } = process;
  const name = `node-${platform === 'darwin' && arch === 'arm64' ? 'bin-darwin' : platform}-${arch}`;
  mkdirSync(folder);
  writeFileSync(join(folder, 'package.json'), '{}');
  await install(
    folder,
    '--no-bin-links',
    ...FETCHED_NODES.map((major) => `node${major}@npm:${name}@${major}`),
  );
}
