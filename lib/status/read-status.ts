import {
  mayExpire,
  routesOf,
  type Engine,
  type EventbusStatus,
  type ServiceStatus,
  type StatusOptions,
  type StoredRecord,
  type TransportConnection,
} from '../engine';
import type { Deployment } from '../registry';
import {
  assertOptions,
  describeError,
  integer,
  listOf,
  oneOf,
  rule,
  shape,
  text,
  withDeadline,
} from '../util';
import { countAll } from './count';
import { sumOf, takeInventory, type Declaration, type ListedSubscription } from './inventory';

const DEFAULT_TIMEOUT_MS = 10_000;

const optionsRule = shape({
  scope: oneOf(['system', 'service']),
  include: listOf(text),
  timeout: integer(1),
  signal: rule('an AbortSignal', (value) => value instanceof AbortSignal),
});

/** A broker that blocks publishers also blocks its registry, and that is when the backlogs matter most. */
const lastRecords = new WeakMap<TransportConnection, readonly StoredRecord[]>();

/** The services and subscriptions of the engine's system, with the broker's counts. Rejects if the broker is away. */
export async function readStatus(engine: Engine, options: StatusOptions = {}): Promise<EventbusStatus> {
  assertOptions('status', optionsRule, options);
  const { scope = 'system', include = [], timeout = DEFAULT_TIMEOUT_MS } = options;
  const transport = engine.runtime.settings.transport.name;
  const timedOut = (): Error => {
    const { reason } = engine.health().connection;
    return new Error(`The broker gave no status within ${timeout} ms.${reason ? ` ${reason}` : ''}`);
  };
  return withDeadline({ timeout, timedOut, signal: options.signal }, async (signal) => {
    const connection = await engine.connect();
    const warnings: string[] = [];
    const records =
      scope === 'system' ? await readRecords(connection, transport, timeout / 2, signal, warnings) : [];
    const complete = scope === 'system' && warnings.length === 0;
    const { deployment, subscriptions } = takeInventory(records, engine.runtime.settings.transport, {
      own: ownDeclarations(engine),
    });
    const unlisted = [...new Set(include)].filter((name) => !subscriptions.some((sub) => sub.name === name));
    const listed = [...subscriptions, ...unlisted.map(byNameAlone)].sort((a, b) =>
      a.name < b.name ? -1 : 1,
    );
    const subscribed = new Set(engine.consumers.subscribed.map(({ settings }) => settings.subscription));
    // This bus keeps its own subscriptions from expiring anyway.
    const toCount = listed.map((each) => (subscribed.has(each.name) ? { ...each, expires: false } : each));
    const counts = await countAll(connection, toCount, { signal });
    if (!connection.countSubscriptions) warnings.push(`The transport ${transport} cannot count messages.`);
    for (const { id, service, detail } of deployment.unknown)
      warnings.push(`The record "${id}"${service ? ` of "${service}"` : ''} cannot be read: ${detail}.`);
    // The numbers of instances in an earlier reading are not known to hold now.
    const current = (instances: number | null): number | null => (complete ? instances : null);
    return {
      ...{ transport, checkedAt: new Date().toISOString(), complete, warnings },
      services: servicesOf(deployment, current),
      subscriptions: listed.map(({ name, service, handler, broadcast, instances, unused, bindings }, at) => ({
        ...{ name, service, handler, broadcast, instances: current(instances) },
        ...counts[at]!,
        // A name that neither the registry nor the broker knows may be misspelt, and then 0 would mislead.
        ...(service === null && !counts[at]!.exists && !counts[at]!.deadLetters && { deadLetters: null }),
        ...{ unused, bindings },
      })),
    };
  });
}

/** Falls back on the records of the last call, or on none, and says so in `warnings`. */
async function readRecords(
  connection: TransportConnection,
  transport: string,
  timeout: number,
  signal: AbortSignal,
  warnings: string[],
): Promise<readonly StoredRecord[]> {
  const { registry } = connection;
  const without = 'Other services and their subscriptions are not listed.';
  if (!registry) {
    warnings.push(`The transport ${transport} keeps no registry. ${without}`);
    return [];
  }
  try {
    const timedOut = (): Error => new Error(`It did not answer within ${Math.ceil(timeout)} ms`);
    const records = await withDeadline({ timeout, timedOut, signal }, (limit) => registry.read(limit));
    lastRecords.set(connection, records);
    return records;
  } catch (error) {
    signal.throwIfAborted();
    const earlier = lastRecords.get(connection);
    const instead = earlier ? 'The services and subscriptions are those of an earlier reading.' : without;
    warnings.push(`The registry cannot be read: ${describeError(error).replace(/\.?$/, '.')} ${instead}`);
    return earlier?.map((record) => ({ ...record, instances: record.instances === 0 ? 0 : null })) ?? [];
  }
}

function ownDeclarations({ consumers, runtime }: Engine): Declaration[] {
  return consumers.all.map(({ settings, decoder }) => ({
    name: settings.subscription,
    service: runtime.settings.service,
    handler: settings.name,
    broadcast: settings.broadcast,
    deadLetter: settings.deadLetter,
    expires: mayExpire(settings) || undefined,
    bindings: decoder.subscribed
      .flatMap(({ event }) => routesOf(event))
      .map(({ exchange, binding }) => ({ exchange: exchange ?? null, key: binding })),
    source: 'deployed',
    instances: null,
  }));
}

function byNameAlone(name: string): ListedSubscription {
  return {
    ...{ name, service: null, handler: null, broadcast: false, instances: null, unused: null, bindings: [] },
    ...{ deadLetter: true, expires: false, doubt: 'no record knows it' },
  };
}

function servicesOf(
  { deployed, unknown }: Deployment,
  current: (instances: number | null) => number | null,
): ServiceStatus[] {
  const names = [
    ...deployed.map(({ manifest }) => manifest.service),
    ...unknown.flatMap((r) => r.service ?? []),
  ];
  return [...new Set(names)].sort().map((name) => {
    const versions = deployed
      .filter(({ manifest }) => manifest.service === name)
      .map(({ manifest, startedAt, instances = null }) => ({
        version: manifest.version,
        startedAt: startedAt!,
        instances: current(instances),
      }));
    const all = [...versions, ...unknown.filter(({ service }) => service === name)];
    return { name, instances: current(sumOf(all.map(({ instances }) => instances))), versions };
  });
}
