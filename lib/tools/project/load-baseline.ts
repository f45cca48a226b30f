import { basename, join, resolve } from 'node:path';
import { isExecutableDefinitionNode, type DefinitionNode } from 'graphql';
import { findFiles, formatProblem, parseSources, stat, type Problem } from '../../contract';
import { workTree } from './file-reader';
import { Commit } from './git/commit';
import { loadCommit } from './git/load-commit';
import { loadSystem } from './load-system';
import type { Project } from './project.interface';
import { readEarlierConfig } from './read-earlier-config';
import type { ServiceLoader } from './service-loader';
import type { LoadedService, System } from './system.interface';
import { UsageError } from './usage.error';

/** The earlier state of the system that `--against` names. */
export interface Baseline {
  readonly system: System;
  /** The git ref, if the baseline's files come from a commit. */
  readonly ref: string | undefined;
  readonly warnings: readonly Problem[];
}

export async function loadBaseline(
  against: readonly string[],
  today: Project,
  now: System,
  loader: ServiceLoader,
): Promise<Baseline> {
  const [first = ''] = against;
  const isOne = against.length === 1;
  const path = resolve(today.cwd, first.replaceAll('\\', '/'));
  const commit = isOne && !stat(path)?.isFile() ? Commit.find(first, today.root) : undefined;
  const warnings: Problem[] = [];

  if (commit instanceof Commit) {
    const system = await loadCommit(commit, today, loader, warnings);
    return { system, ref: first, warnings: [...warnings, ...faultsOf(system, first)] };
  }
  for (const pattern of against.filter((pattern) => !pattern.startsWith('!'))) {
    if (pattern !== '' && findFiles(pattern, today.cwd).files.length > 0) continue;
    throw new UsageError(`--against "${pattern}" matches no GraphQL file${commit ? `, and ${commit}` : ''}.`);
  }
  const config = today.config && join(path, basename(today.config));
  if (isOne && config && stat(config)?.isFile()) {
    const services = (await readEarlierConfig(config)) ?? today.services;
    const tree = { ...workTree(path, today.cwd), allowsMissingFiles: true };
    const system = loadSystem({ ...today, root: path, services }, loader, tree);
    return { system, ref: undefined, warnings: faultsOf(system, first) };
  }
  return { system: loadFiles(against, today, now, loader), ref: undefined, warnings };
}

/** A service that was invalid could not be running, so it only gives a warning and does not block its own fix. */
function faultsOf({ problems }: System, label: string): Problem[] {
  return [...problems.sdl, ...problems.documents].map((problem) => ({
    message: `Not compared, since it was invalid at ${label}: ${formatProblem(problem)}`,
  }));
}

/** A baseline from earlier SDL files. Its consumers are the queries among them, and current documents that fit it. */
function loadFiles(against: readonly string[], today: Project, now: System, loader: ServiceLoader): System {
  const schema = against.map((pattern) =>
    pattern.replace(/^(!?)(.*)$/s, (_, mark: string, path: string) => mark + resolve(today.cwd, path)),
  );
  const services = today.services.map((files) => ({ ...files, schema, publishes: undefined }));
  if (holdsOperations(schema, today.cwd)) {
    const [only] = services;
    if (services.length === 1) services[0] = { ...only!, documents: schema };
    else services.push({ name: against.join(' '), schema, publishes: undefined, documents: schema });
  }
  const system = loadSystem({ ...today, services }, loader);
  if (system.problems.sdl.length > 0) {
    const lines = system.problems.sdl.map((problem) => `\n  ${formatProblem(problem)}`);
    throw new UsageError(`The files after --against are no valid SDL:${lines.join('')}`);
  }
  // An empty file, as a failed export leaves, would make every event seem new and so every change safe.
  if ([...system.services.values()].every(({ shared }) => shared.sdl.definitions.length === 0)) {
    throw new UsageError('The files after --against hold no SDL. Save the earlier schema again.');
  }

  // The files do not say which service knew or published which event, so assume that each did as it does now.
  const asToday = (service: LoadedService): LoadedService => {
    const current = now.services.get(service.name);
    if (!current) return service;
    const mayRead = (topic: string): boolean =>
      now.events.has(topic)
        ? current.shared.events.has(topic) && current.mayRead(topic)
        : current.owns.size === 0 || current.handlesOwnEvents === true;
    return { ...service, mayRead };
  };
  return {
    ...system,
    services: new Map([...system.services].map(([name, service]) => [name, asToday(service)])),
  };
}

function holdsOperations(patterns: readonly string[], cwd: string): boolean {
  const parsed = new Map<string, readonly DefinitionNode[]>();
  parseSources(patterns, { option: 'against', cwd, wanted: 'operations', parsed }, []);
  return [...parsed.values()].some((definitions) => definitions.some(isExecutableDefinitionNode));
}
