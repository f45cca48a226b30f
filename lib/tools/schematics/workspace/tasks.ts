// What the CLI does after it has written the files, and never in a dry run. The devkit's task classes only build these
// plain objects, so no copy of the devkit has to be reachable from this package.
import type { TaskId } from '@angular-devkit/schematics';
import type { Workspace } from './workspace';

const LOCK_FILES = { 'pnpm-lock.yaml': 'pnpm', 'yarn.lock': 'yarn', 'bun.lock': 'bun', 'bun.lockb': 'bun' };

export function scheduleInstall(workspace: Workspace): TaskId {
  // Left undefined, the CLI looks for a lock file in the folders above, and then takes npm.
  const packageManager =
    /^(npm|pnpm|yarn|bun)@/.exec(workspace.manifest.packageManager ?? '')?.[1] ??
    Object.entries(LOCK_FILES).find(([file]) => workspace.exists(file))?.[1];
  const options = { command: 'install', quiet: false, hideOutput: true, packageManager };
  return workspace.context.addTask({ toConfiguration: () => ({ name: 'node-package', options }) });
}

export function scheduleCodegen(workspace: Workspace, config: string, after: TaskId[] = []): void {
  const options = { name: 'run-codegen', options: { config } };
  workspace.context.addTask({ toConfiguration: () => ({ name: 'run-schematic', options }) }, after);
}
