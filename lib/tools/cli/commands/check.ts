import { checkSystem } from '../../check/check-system';
import { concludeReport } from '../../check/conclude-report';
import { formatReport } from '../../check/format-report';
import { githubAnnotations } from '../../check/github-annotations';
import { checkDeployed } from '../../deployed/check-deployed';
import { findProject, type ProjectOptions } from '../../project/find-project';
import { loadBaseline } from '../../project/load-baseline';
import { loadSystem } from '../../project/load-system';
import type { Project } from '../../project/project.interface';
import { ServiceLoader } from '../../project/service-loader';
import { UsageError } from '../../project/usage.error';
import type { ExitCode } from '../host.interface';
import { pickService } from '../load-valid';
import { loadDeployment, refuseBrokerOptions, type DeployedOptions } from '../registry-source';
import type { Terminal } from '../terminal';

interface CheckOptions extends ProjectOptions, DeployedOptions {
  against?: string[];
  accept?: string[];
  strict?: boolean;
  json?: boolean;
  githubAnnotations?: boolean;
}

export async function check(terminal: Terminal, options: CheckOptions): Promise<ExitCode> {
  const { against } = options;
  const project = await findProject(options, terminal.host.cwd);
  const judged = servicesToJudge(project, options);
  const loader = new ServiceLoader();
  const system = loadSystem(project, loader);
  const baseline = against && (await loadBaseline(against, project, system, loader));
  let report = checkSystem(system, baseline, judged ? {} : options);
  if (judged) {
    const services = judged.flatMap((name) => system.services.get(name) ?? []);
    const found = checkDeployed(report, system, services, await loadDeployment(terminal, options));
    report = concludeReport(found, options);
  }
  await (options.json
    ? terminal.printJson(report)
    : terminal.print(formatReport(report, against?.join(' '))));
  if (options.githubAnnotations) {
    const annotations = githubAnnotations(report, project.cwd, terminal.host.env.GITHUB_WORKSPACE);
    await terminal.printWorkflowCommands(annotations, options.json ? 'stderr' : 'stdout');
  }
  return report.ok ? 0 : 1;
}

/** The services to judge against what is deployed, or undefined without `--deployed`. */
function servicesToJudge(project: Project, options: CheckOptions): string[] | undefined {
  const { deployed, service } = options;
  if (deployed === undefined) {
    refuseBrokerOptions(options, 'needs --deployed.');
    if (!project.config || service === undefined) return undefined;
    throw new UsageError(
      'check looks at all services of the config together. Leave out --service, or add --deployed.',
    );
  }
  if (!project.config && service === undefined) {
    throw new UsageError('--deployed needs --service: the name that the module gives this service.');
  }
  return pickService(project, service).services.map(({ name }) => name);
}
