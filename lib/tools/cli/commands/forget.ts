import type { StoredRecord } from '../../../engine';
import { forget as planForgetting, readDeployment, type Forgetting } from '../../../registry';
import { listFirst, quote } from '../../../util';
import { suggestService } from '../../deployed/versions';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { Broker, type BrokerOptions } from '../broker';
import type { ExitCode } from '../host.interface';
import { withRegistry } from '../registry-source';
import type { Terminal } from '../terminal';

interface Options extends BrokerOptions {
  force?: boolean;
  json?: boolean;
}

export async function forget(terminal: Terminal, options: Options, service: string): Promise<ExitCode> {
  let records: readonly StoredRecord[] = [];
  let plan = undefined as Forgetting | undefined;
  const decide = (current: readonly StoredRecord[]): Forgetting['change'] | undefined => {
    records = current;
    plan = planForgetting(current, service);
    return plan && (plan.instances === 0 || options.force) ? plan.change : undefined;
  };
  await withRegistry(new Broker(terminal, options), async (store, signal) => {
    // An update would create the registry, which a mistyped exchange must not. It decides again, under the store's lock.
    if (decide(await store.read(signal))) await store.update(decide, signal);
  });

  if (!plan) {
    const hint =
      suggestService(service, readDeployment(records)) || ' It is empty; check --exchange and the URL.';
    throw new UsageError(`The registry has no service ${quote(service)}.${hint}`);
  }
  const { versions, instances, subscriptions } = plan;
  if (instances > 0 && !options.force) {
    throw new Error(
      `${quote(service)} still runs, in ${plural(instances, 'instance')}, and no check would protect it any more. Stop it first, or add --force.`,
    );
  }
  if (options.json) await terminal.printJson({ service, versions, instances, subscriptions });
  else await terminal.print(`Forgot ${plural(versions, 'version')} of ${quote(service)}.`);
  if (instances > 0) terminal.printStderr('warning: It still runs, and is recorded again at its next start.');
  if (subscriptions.length > 0) {
    terminal.printStderr(
      `Its subscriptions stay on the broker, and keep collecting events: ${listFirst(subscriptions.map(quote))}. "eventbus prune" removes them.`,
    );
  }
  return 0;
}
