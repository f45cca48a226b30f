import { resolve } from 'node:path';
import { formatProblem, stat } from '../../../contract';
import { importDefinitions } from '../../import';
import { UsageError } from '../../project/usage.error';
import type { ExitCode } from '../host.interface';
import type { Terminal } from '../terminal';

export async function importFolder(
  terminal: Terminal,
  options: { json?: boolean },
  folder: string,
): Promise<ExitCode> {
  const path = resolve(terminal.host.cwd, folder.replaceAll('\\', '/'));
  if (folder === '' || !stat(path)?.isDirectory())
    throw new UsageError(`There is no folder "${folder}". Correct the path.`);
  const { sdl, warnings, problems } = importDefinitions(path);
  if (options.json) await terminal.printJson({ sdl, warnings, problems });
  else {
    await terminal.printDocument(sdl);
    for (const warning of warnings) terminal.printStderr(`warning: ${warning}`);
    for (const problem of problems) terminal.printStderr(`error: ${formatProblem(problem)}`);
  }
  return problems.length === 0 ? 0 : 1;
}
