import { posix } from 'node:path';
import type { App } from '../workspace/find-app';
import type { Workspace } from '../workspace/workspace';

export interface Layout {
  readonly events: string;
  readonly schema: string;
  readonly documents: string;
  /** The file that calls `forRoot`. */
  readonly bus: string;
  readonly types: string;
}

/** Where a new set-up goes. A file whose usual name is taken gets another. */
export function layoutOf(workspace: Workspace, { sourceRoot }: App): Layout {
  const free = (...names: string[]): string => {
    const paths = names.map((name) => posix.join(sourceRoot, name));
    const path = paths.find((path) => !workspace.exists(path));
    if (!path)
      throw new Error(`${paths.join(' and ')} both exist, so nothing was changed. Rename one of them.`);
    return path;
  };
  const events = posix.join(sourceRoot, 'events');
  return {
    events,
    schema: `${events}/*.gql`,
    documents: `${events}/*.consumer.gql`,
    // Not *.module.ts: `nest g` registers new providers in a folder's first such file, which has to stay the root module.
    bus: free('eventbus.ts', 'eventbus.setup.ts'),
    types: free('events.generated.ts', 'eventbus.generated.ts'),
  };
}
