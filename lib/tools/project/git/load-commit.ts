import { existsSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, extname, join } from 'node:path';
import { GRAPHQL_ENDING, type Problem } from '../../../contract';
import { listFirst } from '../../../util';
import { CODE_ENDING, isGraphQLText, workTree } from '../file-reader';
import { loadSystem } from '../load-system';
import type { Project } from '../project.interface';
import { readEarlierConfig } from '../read-earlier-config';
import type { ServiceLoader } from '../service-loader';
import type { System } from '../system.interface';
import { isInside, type Commit } from './commit';
import { findMoves } from './find-moves';
import { Snapshot } from './snapshot';

/** The services as they were at a commit. Files that could not be compared are reported in `warnings`. */
export async function loadCommit(
  commit: Commit,
  today: Project,
  loader: ServiceLoader,
  warnings: Problem[],
): Promise<System> {
  const snapshot = new Snapshot(today.root, today.cwd);
  try {
    const services = await earlierServices(commit, today, snapshot);
    const project = { ...today, services: services ?? today.services };
    const tree = workTree(today.root, today.cwd);
    const patterns = patternsOf(project);
    const present = [...new Set(patterns.flatMap(tree.find).map((file) => realpathSync(file)))].filter(
      (file) => !CODE_ENDING.test(file),
    );

    const contents = commit.read(wantedFiles(commit, patterns, present));
    for (const [file, content] of contents) snapshot.put(file, content);
    const untracked = new Set(commit.untracked(present));
    for (const file of untracked) snapshot.put(file, readFileSync(file));

    // Without the earlier config, the current patterns miss the old path of a moved file, so moves are detected.
    const deleted = new Map(services ? [] : [...contents].filter(([file]) => !existsSync(file)));
    const added = present.filter((file) => !contents.has(file) && !untracked.has(file));
    for (const [file, origin] of findMoves(added, deleted)) snapshot.put(file, deleted.get(origin)!, origin);

    const links = [...commit.entries].filter(([, { kind }]) => kind === 'link').map(([file]) => file);
    for (const [file, target] of commit.read(links)) snapshot.link(file, target.toString());

    const system = loadSystem(project, loader, snapshot);
    const unclaimed = [...deleted.keys()].filter(
      (file) => GRAPHQL_ENDING.test(file) && isInside(today.root, file) && !snapshot.matched.has(file),
    );
    const warn = (files: readonly string[], text: string): void => {
      if (files.length === 0) return;
      warnings.push({ message: `Not compared: ${listFirst(files.map(tree.nameOf), 3)}. ${text}` });
    };
    warn([...untracked], "Git does not track them here, so today's content stands for the earlier one.");
    warn(unclaimed, "They have been deleted, and none of today's patterns covers them.");
    return system;
  } finally {
    snapshot.remove();
  }
}

async function earlierServices(
  commit: Commit,
  { config }: Project,
  snapshot: Snapshot,
): Promise<Project['services'] | undefined> {
  const file = config && join(realpathSync(dirname(config)), basename(config));
  if (!file || commit.entries.get(file)?.kind !== 'file') return undefined;
  return readEarlierConfig(snapshot.put(file, commit.read([file]).get(file)!));
}

function patternsOf({ services }: Project): string[] {
  const all = services.flatMap(({ schema, publishes = [], documents }) => [
    ...schema,
    ...publishes,
    ...documents,
  ]);
  return [...new Set(all)].filter((pattern) => !pattern.startsWith('!') && !isGraphQLText(pattern));
}

/** GraphQL files, and those with any other ending that the patterns name. */
function wantedFiles(commit: Commit, patterns: readonly string[], present: readonly string[]): string[] {
  const named = new Set(present);
  const endings = new Set([...patterns, ...present].map((path) => extname(path)).filter(Boolean));
  const isWanted = (file: string): boolean =>
    GRAPHQL_ENDING.test(file) || named.has(file) || (endings.has(extname(file)) && !CODE_ENDING.test(file));
  return [...commit.entries]
    .filter(([file, { kind }]) => kind === 'file' && isWanted(file))
    .map(([file]) => file);
}
