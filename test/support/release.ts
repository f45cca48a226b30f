// The released package, built from git history, so that a test can run the old version beside the present one.
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, mkdtempSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { transformFileSync } from '@swc/core';

const { swcOptions } = require('./typescript.cjs');

const COMMIT = '46978ab1037d1e667e248ac2da6c89a94803271d';
export const RELEASE = COMMIT.slice(0, 7);

const root = resolve(__dirname, '../..');
/** Inside the project, so that the build finds its dependencies in the project's node_modules. */
const folder = join(root, '.cache', `release-${RELEASE}`);

/** Why the release cannot be built here, and what would help. */
export function whyNoRelease(): string | undefined {
  if (existsSync(folder)) return undefined;
  const { error, status } = spawnSync('git', ['cat-file', '-e', `${COMMIT}^{commit}`], { cwd: root });
  if (error) return `the release is built from commit ${RELEASE}, which needs git: install it`;
  if (status === 0) return undefined;
  return `the release is built from commit ${RELEASE}, which is not in this copy's git history: run "git fetch --unshallow" in a shallow clone, or use a full clone`;
}

/** Gives the folder of the build, which is made on first use. It is compiled as the sources are for tests. */
export function buildRelease(): string {
  if (existsSync(folder)) return folder;
  mkdirSync(dirname(folder), { recursive: true });
  // Only a finished build gets the final name, so an interrupted one is never taken for the cache.
  const draft = mkdtempSync(`${folder}-`);
  try {
    const archive = join(draft, 'sources.tar');
    execFileSync('git', ['archive', '--output', archive, COMMIT, 'lib', 'package.json'], { cwd: root });
    execFileSync('tar', ['-xf', archive, '-C', draft]);
    rmSync(archive);
    for (const file of readdirSync(join(draft, 'lib'), { recursive: true, encoding: 'utf8' })) {
      if (!file.endsWith('.ts')) continue;
      const target = join(draft, 'dist', file.replace(/\.ts$/, '.js'));
      mkdirSync(dirname(target), { recursive: true });
      writeFileSync(target, transformFileSync(join(draft, 'lib', file), swcOptions).code);
    }
    rmSync(join(draft, 'lib'), { recursive: true });
    // Another run may have finished the same build in the meantime.
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    rmSync(draft, { recursive: true, force: true });
  }
  return folder;
}

/** The declarations of an entry point, such as `root` or `kafka`, from the release's API report. */
export function releasedDeclarations(entry: string): string {
  const report = execFileSync('git', ['show', `${COMMIT}:api/${entry}.api.md`], {
    cwd: root,
    encoding: 'utf8',
  });
  // Without an export list, a declaration file exports even what is not marked.
  return `${/^```ts\r?\n(.*)^```/ms.exec(report)![1]}\nexport {};`;
}
