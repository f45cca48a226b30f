import { createRequire } from 'node:module';
import { join } from 'node:path';
import type { Tree } from '@angular-devkit/schematics';
import type * as Prettier from 'prettier';
import type { Workspace } from '../workspace/workspace';

/** `nest g --format`. It leaves the files that were there before as the user laid them out. */
export async function formatCreated(workspace: Workspace, tree: Tree): Promise<void> {
  if (!workspace.installed('prettier'))
    return workspace.note('Prettier is not installed, so nothing is formatted.');
  const prettier = createRequire(join(workspace.root, 'package.json'))('prettier') as typeof Prettier;
  for (const file of workspace.created) {
    const filepath = join(workspace.root, file);
    const options = await prettier.resolveConfig(filepath, { editorconfig: true });
    tree.overwrite(file, await prettier.format(workspace.read(file)!, { ...options, filepath }));
  }
}
