import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import type { Rule } from '@angular-devkit/schematics';
import { Workspace } from '../workspace/workspace';

/** Runs the app's own graphql-codegen. A failure only warns, since the other files are on disk by now. */
export function runCodegen({ config }: { config: string }): Rule {
  return (tree, context) => {
    const workspace = new Workspace(tree, context);
    const command = `npx graphql-codegen --config ${JSON.stringify(config)}`;
    const cli = workspace.installed('@graphql-codegen/cli');
    const bin = cli?.manifest.bin?.['graphql-codegen'];
    if (!cli || !bin) return workspace.byHand('install the packages, and generate the types with:', command);

    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [join(cli.folder, bin), '--config', config],
      {
        cwd: workspace.root,
        encoding: 'utf8',
      },
    );
    if (status === 0) return workspace.note(`Generated the types of ${config}.`);
    workspace.note(`${stdout}${stderr}`);
    workspace.byHand('fix what graphql-codegen reports above, and generate the types with:', command);
  };
}
