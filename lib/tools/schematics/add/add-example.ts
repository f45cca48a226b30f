import { posix } from 'node:path';
import { addToModule, type ModuleClass } from '../edit/add-to-module';
import { writeHandler } from '../handler/write-handler';
import { BUS_EXPORT } from '../templates/bus-source';
import { EXAMPLE_QUERY, EXAMPLE_SDL, EXAMPLE_TYPES } from '../templates/example';
import type { App } from '../workspace/find-app';
import { findTestRunner } from '../workspace/find-test-runner';
import type { Workspace } from '../workspace/workspace';
import { addTestingPackage } from './add-packages';
import type { Layout } from './layout';

/** A first event, and a handler of it with its query, types and test. */
export function addExample(
  workspace: Workspace,
  app: App,
  layout: Layout,
  root: ModuleClass | undefined,
): void {
  workspace.create(`${layout.events}/users.gql`, EXAMPLE_SDL);
  workspace.create(`${layout.events}/welcome.consumer.gql`, EXAMPLE_QUERY);
  workspace.create(layout.types, EXAMPLE_TYPES);

  const file = posix.join(app.sourceRoot, 'welcome/welcome.handler.ts');
  if (workspace.exists(file)) return workspace.note(`${file} exists, so no example handler is added.`);
  const className = 'WelcomeHandler';
  const eventType = { name: 'WelcomeEvent', file: layout.types };
  writeHandler(
    workspace,
    { file, className, event: 'UserCreated', operation: 'Welcome', eventType, isEsm: workspace.isEsm },
    { suffix: app.specFileSuffix, bus: { file: layout.bus, exportName: BUS_EXPORT } },
  );
  if (findTestRunner(workspace)) addTestingPackage(workspace);
  addToModule(workspace, root, { list: 'providers', symbol: className, from: file });
}
