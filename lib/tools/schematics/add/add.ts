import { posix } from 'node:path';
import type { Rule } from '@angular-devkit/schematics';
import { quote } from '../../../util';
import { addToModule } from '../edit/add-to-module';
import { BUS_EXPORT, busSource } from '../templates/bus-source';
import { findApp, type App, type AppOptions } from '../workspace/find-app';
import { findBus } from '../workspace/find-bus';
import { scheduleCodegen, scheduleInstall } from '../workspace/tasks';
import { Workspace } from '../workspace/workspace';
import { addAssets } from './add-assets';
import { addCodegen } from './add-codegen';
import { addExample } from './add-example';
import { addPeers } from './add-packages';
import { addShutdownHooks } from './add-shutdown-hooks';
import { findBootstrap, rootModuleOf } from '../workspace/find-bootstrap';
import { layoutOf } from './layout';

export interface AddOptions extends AppOptions {
  service?: string;
  skipInstall?: boolean;
  skipPackages?: boolean;
  /** Nest CLI 11 passes the short forms of `--dry-run`, `--skip-install` and `--project` on as they were typed. */
  d?: unknown;
  s?: unknown;
  p?: unknown;
}

/** `nest add nestjs-graphql-eventbus` */
export function add(options: AddOptions): Rule {
  return (tree, context) => {
    if (options.d) throw new Error('Nest CLI 11 ignores -d here, so nothing was set up. Use --dry-run.');
    const workspace = new Workspace(tree, context);
    const app = findApp(workspace, { ...options, project: options.project ?? options.p?.toString() });
    if (app.isLibrary)
      throw new Error(
        `${quote(app.project!)} is a library, and a bus belongs to an app. Name one with --project.`,
      );
    const packages = (): string =>
      JSON.stringify([workspace.manifest.dependencies, workspace.manifest.devDependencies]);
    const packagesBefore = packages();

    addPeers(workspace);
    const bus = findBus(workspace, app.sourceRoot);
    if (bus) workspace.note(`${bus.file} sets the bus up already, so no module or example is added.`);
    const codegenConfig = bus
      ? undefined
      : setUp(workspace, app, serviceName(workspace, app, options.service));
    addAssets(workspace, app);
    addShutdownHooks(workspace, app);

    const needsInstall = packages() !== packagesBefore;
    if (needsInstall && (options.skipInstall || options.skipPackages || options.s))
      return workspace.byHand('install the packages that were added to package.json.');
    const install = needsInstall ? [scheduleInstall(workspace)] : [];
    if (codegenConfig) scheduleCodegen(workspace, codegenConfig, install);
  };
}

/** Returns the codegen config, if it wrote one. */
function setUp(workspace: Workspace, app: App, service: string): string | undefined {
  const layout = layoutOf(workspace, app);
  const ownFiles = workspace.filesIn(layout.events).filter((file) => file.endsWith('.gql'));
  const hasQueries = ownFiles.length === 0 || ownFiles.some((file) => file.endsWith('.consumer.gql'));
  const { bus: file, schema } = layout;
  const documents = hasQueries ? layout.documents : undefined;
  workspace.create(file, busSource({ file, service, schema, documents, isEsm: workspace.isEsm }));

  const root = rootModuleOf(workspace, findBootstrap(workspace, app));
  addToModule(workspace, root, { list: 'imports', symbol: BUS_EXPORT, from: file });
  if (ownFiles.length === 0) addExample(workspace, app, layout, root);
  else
    workspace.note(
      `The .gql files in ${layout.events} are taken as the app's events, so no example is added.`,
    );

  warnOfConflicts(workspace, app);
  return addCodegen(workspace, app, layout);
}

function serviceName(workspace: Workspace, app: App, given: string | undefined): string {
  const name = given ?? app.project ?? posix.basename(workspace.manifest.name ?? '');
  if (name.trim() === '')
    throw new Error('The service needs a name, for its subscriptions. Give one with --service.');
  return name;
}

function warnOfConflicts(workspace: Workspace, app: App): void {
  for (const { fileName, text } of workspace.sourcesWith(app.sourceRoot, 'typePaths')) {
    if (/typePaths\s*:\s*\[[^\]]*gql/.test(text))
      workspace.byHand(
        `in ${fileName}, make sure that "typePaths" does not match events/*.gql, or each event becomes a query of your API.`,
      );
  }
  for (const { type, sourceRoot } of Object.values(app.config.projects ?? {})) {
    const shared = type === 'library' && sourceRoot && findBus(workspace, sourceRoot);
    if (shared) workspace.byHand(`${shared.file} calls forRoot too. If this app imports both, remove one.`);
  }
}
