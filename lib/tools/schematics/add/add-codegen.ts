import { posix } from 'node:path';
import { CODEGEN_CONFIG, codegenConfigSource } from '../codegen/codegen-config';
import { addToJson } from '../edit/add-to-json';
import type { App } from '../workspace/find-app';
import type { Workspace } from '../workspace/workspace';
import { addCodegenPackages } from './add-packages';
import type { Layout } from './layout';

/** Each app of a monorepo gets a config and a script of its own. Returns the config, if it wrote one. */
export function addCodegen(workspace: Workspace, app: App, layout: Layout): string | undefined {
  addCodegenPackages(workspace);
  const file = posix.join(app.root, CODEGEN_CONFIG);
  const config = codegenConfigSource(layout.schema, layout.documents, layout.types);
  const isNew = !workspace.exists(file);
  if (isNew) workspace.create(file, config);
  else
    workspace.byHand(`${file} exists. Make sure that it has these settings:`, ...config.trim().split('\n'));

  const name = app.project === undefined ? 'codegen:events' : `codegen:events:${app.project}`;
  const command = `graphql-codegen --config ${file}`;
  const present = workspace.manifest.scripts?.[name];
  // A shell runs the script, and no way to quote a path works in all of them.
  if (present === undefined && /^[\w@./-]+$/.test(file))
    addToJson(workspace, 'package.json', ['scripts', name], command);
  else if (present !== command)
    workspace.byHand(
      'in package.json, add a script that runs:',
      `graphql-codegen --config ${JSON.stringify(file)}`,
    );
  return isNew ? file : undefined;
}
