import type { Problem } from '../../../contract';
import type { ProjectOptions } from '../../project/find-project';
import { mergeSchema, printSchemaOf } from '../../project/merge-schema';
import type { ExitCode } from '../host.interface';
import { loadValid, assertNoProblems } from '../load-valid';
import type { Terminal } from '../terminal';

export async function merge(terminal: Terminal, options: ProjectOptions): Promise<ExitCode> {
  const system = await loadValid(terminal, options);
  const problems: Problem[] = [];
  const merged = mergeSchema(system, problems);
  assertNoProblems("The services' SDL does not fit into one schema (--service prints that of one)", problems);
  for (const [topic, { isCertain, event }] of system.events) {
    if (!isCertain)
      terminal.printStderr(
        `warning: The copies of "${topic}" differ. This is the one in ${event.place?.file}.`,
      );
  }
  await terminal.printDocument(printSchemaOf(merged!));
  return 0;
}
