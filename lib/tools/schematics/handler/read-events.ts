import { posix } from 'node:path';
import { type Contract, findFiles, loadValidContract, problemsError } from '../../../contract';
import type { App } from '../workspace/find-app';
import type { BusSetup } from '../workspace/find-bus';
import type { Workspace } from '../workspace/workspace';

export interface AppEvents {
  readonly contract: Contract;
  readonly schema: readonly string[];
  /** The patterns of queries that match a file. */
  readonly documents: readonly string[];
}

/** Loads the files that the app's `forRoot` names or, where its source does not tell, those of the usual layout. */
export function readEvents(workspace: Workspace, app: App, bus: BusSetup | undefined): AppEvents {
  const hasFiles = (pattern: string): boolean =>
    pattern.startsWith('!') || findFiles(pattern, workspace.root).files.length > 0;
  const folder = posix.join(app.sourceRoot, 'events');
  const schema = bus?.schema ?? [`${folder}/*.gql`];
  if (!bus?.schema && !schema.some(hasFiles)) {
    const fix = bus
      ? `The "schema" of ${bus.file} is not a plain path either. Keep the SDL in that folder, or name it by one.`
      : app.isLibrary
        ? 'A library has no bus of its own. Generate the handler in an app, with --project.'
        : 'Run "nest add nestjs-graphql-eventbus" first.';
    throw new Error(`There is no .gql file in ${folder}. ${fix}`);
  }
  const documents = (bus?.documents ?? [`${folder}/*.consumer.gql`]).filter(hasFiles);

  const contract = loadValidContract(
    { schema, documents, cwd: workspace.root, unknownScalars: 'allow' },
    (problems) => problemsError("Fix the app's events first:", problems),
  );
  return { contract, schema, documents };
}
