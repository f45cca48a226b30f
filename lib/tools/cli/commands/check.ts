import { checkSystem } from '../../check/check-system';
import { formatReport } from '../../check/format-report';
import { findProject, type ProjectOptions } from '../../project/find-project';
import { loadBaseline } from '../../project/load-baseline';
import { loadSystem } from '../../project/load-system';
import { ServiceLoader } from '../../project/service-loader';
import { UsageError } from '../../project/usage.error';
import type { ExitCode } from '../host.interface';
import type { Terminal } from '../terminal';

interface CheckOptions extends ProjectOptions {
  against?: string[];
  accept?: string[];
  strict?: boolean;
  json?: boolean;
}

export async function check(terminal: Terminal, options: CheckOptions): Promise<ExitCode> {
  const { against } = options;
  const project = await findProject(options, terminal.host.cwd);
  if (project.config && options.service !== undefined) {
    throw new UsageError('check looks at all services of the config together. Leave out --service.');
  }
  const loader = new ServiceLoader();
  const system = loadSystem(project, loader);
  const baseline = against && (await loadBaseline(against, project, system, loader));
  const report = checkSystem(system, baseline, options);
  await (options.json
    ? terminal.printJson(report)
    : terminal.print(formatReport(report, against?.join(' '))));
  return report.ok ? 0 : 1;
}
