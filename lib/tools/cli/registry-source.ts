import { resolve } from 'node:path';
import { stat } from '../../contract';
import type { RegistryStore } from '../../engine';
import { readDeployment, type Deployment } from '../../registry';
import { toError } from '../../util';
import type { LoadedDeployment } from '../deployed/check-deployed';
import { readFolder } from '../deployed/read-folder';
import { UsageError } from '../project/usage.error';
import { Broker, type BrokerOptions } from './broker';
import type { Terminal } from './terminal';

export interface DeployedOptions extends BrokerOptions {
  /** A URL or a folder. True stands for the broker that the other options or the environment name. */
  deployed?: string | true;
}

const TIMEOUT_SECONDS = 30;

/** Runs `work` on the broker's registry. */
export function withRegistry<T>(
  broker: Broker,
  work: (store: RegistryStore, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  return broker.withConnection(async ({ registry }) => {
    if (!registry) {
      throw new UsageError(
        "This transport keeps no registry. Save each service's bus.manifest() in a folder, and pass that after --deployed.",
      );
    }
    const signal = AbortSignal.timeout(TIMEOUT_SECONDS * 1000);
    try {
      return await work(registry, signal);
    } catch (error) {
      const cause = signal.aborted
        ? `It did not answer within ${TIMEOUT_SECONDS} s.`
        : toError(error).message;
      throw new Error(`Cannot use the registry: ${cause}`, { cause: error });
    }
  });
}

/** What is deployed, by the broker's registry or by a folder of manifests. */
export async function loadDeployment(
  terminal: Terminal,
  options: DeployedOptions,
): Promise<LoadedDeployment> {
  const { deployed } = options;
  if (typeof deployed === 'string' && !deployed.includes('://'))
    return fromFolder(terminal, deployed, options);
  if (typeof deployed === 'string' && options.url !== undefined) {
    throw new UsageError('Give the URL after --deployed or after --url, not both.');
  }
  const broker = new Broker(terminal, typeof deployed === 'string' ? { ...options, url: deployed } : options);
  const deployment = readDeployment(await withRegistry(broker, (store, signal) => store.read(signal)));
  const exchange = broker.driver.defaultExchange;
  const whyEmpty =
    exchange === undefined
      ? 'No service is recorded in the registry. A service records itself when it starts.'
      : `No service is recorded on the exchange "${exchange}". Check --exchange and the virtual host; a service records itself when it starts.`;
  return { deployment, whyEmpty: isEmpty(deployment) ? whyEmpty : undefined };
}

/** For commands that have nothing to do without a deployment. */
export async function requireDeployment(terminal: Terminal, options: DeployedOptions): Promise<Deployment> {
  const { deployment, whyEmpty } = await loadDeployment(terminal, options);
  if (whyEmpty) throw new Error(whyEmpty);
  return deployment;
}

/** Without `--deployed`, a command that only reads files would ignore these. */
export function refuseBrokerOptions(options: BrokerOptions, reason: string): void {
  const given = (['url', 'exchange', 'transport'] as const).find((name) => options[name] !== undefined);
  if (given) throw new UsageError(`--${given} ${reason}`);
}

function fromFolder(terminal: Terminal, given: string, options: BrokerOptions): LoadedDeployment {
  const folder = resolve(terminal.host.cwd, given.replaceAll('\\', '/'));
  if (!stat(folder)?.isDirectory()) {
    // It may be a URL without its scheme, whose password the terminal would not recognise.
    const shown = given.replace(/^.*@/s, '***@');
    throw new UsageError(
      `There is no folder "${shown}". After --deployed, give a folder of manifests or a broker's URL.`,
    );
  }
  refuseBrokerOptions(options, 'names a broker, but --deployed names a folder. Leave out one of them.');
  const deployment = readFolder(folder);
  const whyEmpty = `There is no manifest of a deployed service in ${given}. Save each service's bus.manifest() there as a .json file.`;
  return { deployment, whyEmpty: isEmpty(deployment) ? whyEmpty : undefined };
}

function isEmpty({ deployed, unknown }: Deployment): boolean {
  return deployed.length + unknown.length === 0;
}
