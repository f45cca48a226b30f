import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { escapeControls, quote } from '../../../util';
import { deployedSystem } from '../../catalog/model/deployed-system';
import { systemOf, type System } from '../../catalog/model/system';
import { candidateOf } from '../../deployed/candidate';
import { describeUnknown, manifestsByService, suggestService } from '../../deployed/versions';
import type { ProjectOptions } from '../../project/find-project';
import type { LoadedService } from '../../project/system.interface';
import { UsageError } from '../../project/usage.error';
import type { ExitCode } from '../host.interface';
import { loadValid, assertNoProblems } from '../load-valid';
import { refuseBrokerOptions, requireDeployment, type DeployedOptions } from '../registry-source';
import type { Terminal } from '../terminal';

interface CatalogOptions extends ProjectOptions, DeployedOptions {
  format: 'html' | 'asyncapi';
  out?: string;
}

export async function catalog(terminal: Terminal, options: CatalogOptions): Promise<ExitCode> {
  const text = render(await describeSystem(terminal, options), options.format);
  if (options.out === undefined) {
    await terminal.printDocument(text);
    return 0;
  }
  const file = resolve(terminal.host.cwd, options.out.replaceAll('\\', '/'));
  try {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, text);
  } catch (error) {
    throw new Error(`Cannot write ${options.out}: ${(error as Error).message}`, { cause: error });
  }
  terminal.printStderr(`Wrote ${options.out}.`);
  return 0;
}

async function describeSystem(terminal: Terminal, options: CatalogOptions): Promise<System> {
  if (options.deployed === undefined) {
    refuseBrokerOptions(options, 'needs --deployed.');
    return systemOf(await loadServices(terminal, options));
  }
  const { schema, publishes, documents, config, service } = options;
  // A config that merely lies in the folder does not count, so that the same command gives the same catalog anywhere.
  const hasFiles = [schema, publishes, documents, config].some((option) => option !== undefined);
  if (hasFiles && config === undefined && service === undefined) {
    throw new UsageError(
      'Say with --service whose files these are. They are shown in place of its deployed version.',
    );
  }
  const local = hasFiles ? await loadServices(terminal, options) : [];
  const deployment = await requireDeployment(terminal, options);
  assertNoProblems(
    'The catalog would miss services',
    deployment.unknown.map((record) => ({ message: describeUnknown(record) })),
  );
  const versions = manifestsByService(deployment);
  for (const each of local) versions.set(each.name, [candidateOf(each, deployment).manifest]);
  if (hasFiles || service === undefined) return deployedSystem([...versions.values()].flat());
  if (versions.has(service)) return deployedSystem(versions.get(service)!);
  throw new UsageError(`No service ${quote(service)} is deployed.${suggestService(service, deployment)}`);
}

async function loadServices(terminal: Terminal, options: ProjectOptions): Promise<LoadedService[]> {
  const { services, problems } = await loadValid(terminal, options);
  assertNoProblems('The catalog would miss consumers, since documents are not valid', problems.documents);
  return [...services.values()];
}

function render(system: System, format: CatalogOptions['format']): string {
  if (format === 'html')
    return (require('../../catalog') as typeof import('../../catalog')).renderSystem(system);
  const { eventsToAsyncApi } = require('../../asyncapi') as typeof import('../../asyncapi');
  return `${escapeControls(JSON.stringify(eventsToAsyncApi(system.events), undefined, 2))}\n`;
}
