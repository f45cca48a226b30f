import { resolve } from 'node:path';
import { stat } from '../../../contract';
import { listFirst, quote } from '../../../util';
import { PULLED_ENDING } from '../../deployed/file-names';
import { serviceNames, suggestService } from '../../deployed/versions';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { OutputFolder } from '../../pull/output-folder';
import { planFiles, type PullChoice } from '../../pull/plan-files';
import type { ExitCode } from '../host.interface';
import { requireDeployment, type DeployedOptions } from '../registry-source';
import type { Terminal } from '../terminal';

interface Options extends DeployedOptions, PullChoice {
  out: string;
  json?: boolean;
}

export async function pull(terminal: Terminal, options: Options): Promise<ExitCode> {
  const { out, only = [], deployed } = options;
  const pathOf = (given: string): string => resolve(terminal.host.cwd, given.replaceAll('\\', '/'));
  if (stat(pathOf(out))?.isDirectory() === false)
    throw new UsageError(`${out} is a file. After --out, name a folder.`);
  if (
    typeof deployed === 'string' &&
    `${pathOf(out)}/`.replaceAll('\\', '/').startsWith(`${pathOf(deployed)}/`.replaceAll('\\', '/'))
  ) {
    throw new UsageError(
      'What pull writes would count as deployed for good. Choose an --out outside that folder.',
    );
  }
  const deployment = await requireDeployment(terminal, options);
  const missing = only.find((name) => !serviceNames(deployment).includes(name));
  if (missing !== undefined) {
    throw new UsageError(`No service ${quote(missing)} is deployed.${suggestService(missing, deployment)}`);
  }

  const folder = new OutputFolder(pathOf(out));
  const { files, warnings, errors, ...needs } = planFiles(deployment, folder.pulled, options);
  const [scalars, accessPolicies] = [[...needs.scalars].sort(), [...needs.accessPolicies].sort()];
  // SDL that is missing now may be that of a service whose record cannot be read, and a consumer's build needs it.
  const changes = folder.update(files, (name) => errors.length === 0 || name.endsWith(PULLED_ENDING));

  const services = serviceNames(deployment);
  if (options.json)
    await terminal.printJson({ services, ...changes, scalars, accessPolicies, warnings, errors });
  else {
    const { written, removed, unchanged } = changes;
    await terminal.print([
      ...written.map((name) => `wrote   ${name}`),
      ...removed.map((name) => `removed ${name}`),
      `Pulled ${plural(services.length, 'service')} into ${out}: ${plural(written.length, 'file')} written, ${removed.length} removed, ${unchanged.length} unchanged.`,
    ]);
  }
  if (scalars.length > 0) {
    terminal.printStderr(`A module that loads this SDL needs "scalars" for ${listFirst(scalars)}.`);
  }
  if (accessPolicies.length > 0) {
    terminal.printStderr(
      `A module that loads this SDL needs "accessPolicies" for ${listFirst(accessPolicies.map(quote))}. They guard only streams, so one without streams can give () => false.`,
    );
  }
  for (const warning of warnings) terminal.printStderr(`warning: ${warning}`);
  for (const error of errors) terminal.printStderr(`error: ${error}`);
  return errors.length === 0 ? 0 : 1;
}
