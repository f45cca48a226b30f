import { posix } from 'node:path';
import { isWithin, type App } from '../workspace/find-app';
import type { Workspace } from '../workspace/workspace';

export const CODEGEN_CONFIG = 'eventbus.codegen.yml';

export interface CodegenConfig {
  readonly file: string;
  /** The file of generated types. */
  readonly output: string;
}

/** Paths start at the workspace's root, where package scripts run. A JSON string is a YAML string too. */
export function codegenConfigSource(schema: string, documents: string, output: string): string {
  const list = [schema, `!${documents}`].map((path) => `\n  - ${JSON.stringify(path)}`).join('');
  return `schema:${list}
documents: ${JSON.stringify(documents)}
ignoreNoDocuments: true
generates:
  ${JSON.stringify(output)}:
    plugins: [nestjs-graphql-eventbus/codegen]
`;
}

/** The config, in the app's folder or the workspace's, that has an output among the app's sources. */
export function findCodegenConfig(workspace: Workspace, app: App): CodegenConfig | undefined {
  for (const file of [posix.join(app.root, CODEGEN_CONFIG), CODEGEN_CONFIG]) {
    const output = outputsOf(workspace, file).find((path) => isWithin(path, app.sourceRoot));
    if (output) return { file, output };
  }
  return undefined;
}

/** `nest g app` moves the first app from `src` to `apps/<name>/src`, and leaves its config naming the old folder. */
export function warnOfMovedSources(workspace: Workspace, app: App): void {
  const moved = outputsOf(workspace, CODEGEN_CONFIG).find(
    (path) => !workspace.exists(path) && workspace.exists(posix.join(app.root, path)),
  );
  if (moved)
    workspace.byHand(
      `${CODEGEN_CONFIG} names ${moved}, which has moved, so no types were generated. Start its paths with ${app.root}/, and run:`,
      `npx graphql-codegen --config ${CODEGEN_CONFIG}`,
    );
}

function outputsOf(workspace: Workspace, file: string): string[] {
  const keys = workspace.read(file)?.matchAll(/^[ \t]+["']?([^\s"'#-][^\n"]*\.ts)["']?:\s*(#.*)?$/gm) ?? [];
  return [...keys].map((match) => match[1]!);
}
