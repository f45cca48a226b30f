import type { EventbusStatus, SubscriptionStatus } from '../../../engine';
import { readStatus } from '../../../status';
import { MAX_MILLISECONDS, oneLine } from '../../../util';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { Broker, type BrokerOptions } from '../broker';
import type { ExitCode } from '../host.interface';
import { formatTable } from '../table';
import type { Terminal } from '../terminal';

interface Options extends BrokerOptions {
  include?: string[];
  /** In seconds. */
  timeout: number;
  json?: boolean;
}

export const NOTHING_RECORDED =
  'No service is recorded here. Check --exchange and the URL; a service records itself when it starts.';

export async function status(terminal: Terminal, options: Options): Promise<ExitCode> {
  const { include = [] } = options;
  if (include.includes(''))
    throw new UsageError('After --include, name a subscription, as <service>.<handler>.');
  const timeout = Math.min(options.timeout * 1000, MAX_MILLISECONDS);
  const found = await new Broker(terminal, options).withEngine({}, (engine) =>
    readStatus(engine, { include, timeout }),
  );

  if (options.json) await terminal.printJson(found);
  else await terminal.print(formatStatus(found));
  for (const warning of found.warnings) terminal.printStderr(`warning: ${oneLine(warning)}`);
  if (found.services.length + found.subscriptions.length > 0) return 0;
  const advice = found.complete ? NOTHING_RECORDED : 'Nothing can be listed.';
  throw new Error(`${advice} --include counts a subscription by its name.`);
}

function formatStatus({ services, subscriptions }: EventbusStatus): string[] {
  const versions = services.flatMap(({ name, instances, versions }) =>
    versions.length === 0
      ? [[name, '?', instances, '?']]
      : versions.map((each) => [name, each.version, each.instances, each.startedAt.replace(/\.\d+Z/, 'Z')]),
  );
  const running = new Set<string | null>(services.flatMap(({ name, instances }) => (instances ? name : [])));
  const queues = subscriptions.map((each) => {
    const [backlog, consumers] = each.broadcast ? ['-', '-'] : [each.backlog, each.consumers];
    return [
      each.name,
      backlog,
      consumers,
      each.deadLetters,
      remarksOn(each, running.has(each.service)).join(', '),
    ];
  });
  const notes = subscriptions.flatMap(({ name, note }) => (note ? `${name}: ${note}` : []));
  if (subscriptions.some((each) => each.unused || each.bindings.some(({ unused }) => unused)))
    notes.push('"eventbus prune" removes what is unused.');
  const sections = [
    versions.length > 0 ? formatTable(['SERVICE', 'VERSION', 'INSTANCES', 'STARTED'], versions) : [],
    queues.length > 0
      ? formatTable(['SUBSCRIPTION', 'BACKLOG', 'CONSUMERS', 'DEAD LETTERS', ''], queues)
      : [],
    notes,
  ];
  return sections.flatMap((lines) => (lines.length > 0 ? ['', ...lines] : [])).slice(1);
}

function remarksOn(
  { broadcast, exists, unused, consumers, instances, bindings }: SubscriptionStatus,
  isServiceRunning: boolean,
): string[] {
  const stale = unused ? 0 : bindings.filter((binding) => binding.unused).length;
  return [
    broadcast && 'broadcast',
    unused && 'unused',
    exists === false && 'not on the broker',
    !unused && !consumers && instances === 0 && (isServiceRunning ? 'only in a stopped version' : 'stopped'),
    !unused && consumers === 0 && instances && 'running but not consuming',
    stale > 0 && plural(stale, 'unused binding'),
  ].filter((remark) => typeof remark === 'string');
}
