import { CommanderError } from 'commander';
import { UsageError } from '../project/usage.error';
import type { ExitCode, Host } from './host.interface';
import { createProgram } from './program';
import { Terminal } from './terminal';

/** The `eventbus` command. Never rejects. */
export async function run(args: readonly string[], host: Host): Promise<ExitCode> {
  const terminal = new Terminal(host, args);
  let code: ExitCode = 0;
  try {
    await createProgram(terminal, (result) => (code = result)).parseAsync(args, { from: 'user' });
    if (terminal.failure) throw new Error(`Cannot write the output: ${terminal.failure.message}`);
    return code;
  } catch (error) {
    // Commander has printed its own message, or the help.
    if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
    terminal.printStderr(`error: ${(error as Error).message}`);
    return error instanceof UsageError ? 2 : 1;
  }
}
