import { formatProblem, type Problem } from '../../contract';
import { suggest } from '../../util';
import { findProject, type ProjectOptions } from '../project/find-project';
import { loadSystem } from '../project/load-system';
import type { Project } from '../project/project.interface';
import type { System } from '../project/system.interface';
import { UsageError } from '../project/usage.error';
import type { Terminal } from './terminal';

/** Loads all services, or the one that `--service` names. Rejects when their SDL is invalid. */
export async function loadValid(terminal: Terminal, options: ProjectOptions): Promise<System> {
  const system = loadSystem(pickService(await findProject(options, terminal.host.cwd), options.service));
  assertNoProblems('The SDL is not valid', system.problems.sdl);
  return system;
}

export function pickService(project: Project, name: string | undefined): Project {
  if (name === undefined) return project;
  const services = project.services.filter((service) => service.name === name);
  if (services.length > 0) return { ...project, services };
  const names = project.services.map((service) => service.name);
  throw new UsageError(
    `The config has no service "${name}".${suggest(name, names) || ` It has ${names.slice(0, 20).join(', ')}.`}`,
  );
}

export function assertNoProblems(summary: string, problems: readonly Problem[]): void {
  if (problems.length === 0) return;
  throw new Error(`${summary}:${problems.map((problem) => `\n  ${formatProblem(problem)}`).join('')}`);
}
