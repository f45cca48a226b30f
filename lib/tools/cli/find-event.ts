import type { EventVersion } from '../../contract';
import { suggest } from '../../util';
import { findProject, type ProjectOptions } from '../project/find-project';
import { loadSystem } from '../project/load-system';
import type { LoadedService } from '../project/system.interface';
import { UsageError } from '../project/usage.error';
import { pickService, assertNoProblems } from './load-valid';
import type { Terminal } from './terminal';

export interface FoundEvent extends EventVersion {
  /** The service that `--service` or the patterns describe, if any. */
  readonly service: LoadedService | undefined;
}

/** An event as its publisher defines it or, with `--service`, as that service does. */
export async function findEvent(
  terminal: Terminal,
  options: ProjectOptions,
  topic: string,
): Promise<FoundEvent> {
  const project = await findProject(options, terminal.host.cwd);
  const system = loadSystem(project);
  assertNoProblems('The SDL is not valid', system.problems.sdl);
  const published = system.events.get(topic);
  if (!published) {
    const fix = suggest(topic, system.events.keys()) || ' Add its SDL to "schema".';
    throw new UsageError(`There is no event "${topic}".${fix}`);
  }

  const name = options.service ?? (project.config ? undefined : project.services[0]!.name);
  const isOutsideOwner = name !== undefined && name === published.event.owner && !system.services.has(name);
  if (name === undefined || isOutsideOwner) {
    if (published.isCertain || isOutsideOwner) return { ...published, service: undefined };
    throw new UsageError(`The services define "${topic}" in different ways. Pick one with --service.`);
  }
  const service = system.services.get(pickService(project, name).services[0]!.name)!;
  const event = service.shared.events.get(topic);
  if (!event) throw new UsageError(`The service "${name}" has no event "${topic}" in its SDL.`);
  return { event, contract: service.shared, service };
}
