import { distinctProblems, type Problem } from '../../contract';
import { FileReader, workTree, type Tree } from './file-reader';
import { Ownership } from './ownership';
import type { Project } from './project.interface';
import { ServiceLoader } from './service-loader';
import type { LoadedService, System } from './system.interface';

/** @param loader Shared with another call, it builds the SDL that has not changed only once. */
export function loadSystem(
  project: Project,
  loader = new ServiceLoader(),
  tree: Tree = workTree(project.root, project.cwd),
): System {
  const reader = new FileReader(tree);
  const problems = { sdl: new Set<Problem>(), documents: new Set<Problem>() };
  const services = new Map<string, LoadedService>();
  for (const files of project.services) {
    const service = loader.load(files, reader, problems);
    if (service) services.set(service.name, service);
  }
  const ownership = new Ownership(services, project);
  // If a service failed to load, problems with owners may only be a result of that, so they are not reported.
  const isComplete = problems.sdl.size === 0;
  return {
    services,
    events: ownership.events,
    problems: {
      sdl: distinctProblems(problems.sdl),
      documents: distinctProblems(problems.documents),
      owners: isComplete ? ownership.problems : [],
    },
    warnings: [...reader.warnings, ...(isComplete ? ownership.warnings : [])],
  };
}
