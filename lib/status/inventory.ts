import type { StoredRecord, SubscriptionStatus, Transport } from '../engine';
import {
  bindingKey,
  knownSubscriptions,
  readDeployment,
  uncountedVersions,
  type Deployment,
  type KnownSubscription,
  type ManifestBinding,
} from '../registry';
import { addTo } from '../util';

/** What the records say of one subscription, before the broker is asked. */
export interface ListedSubscription extends Pick<
  SubscriptionStatus,
  'name' | 'service' | 'handler' | 'broadcast' | 'instances' | 'unused' | 'bindings'
> {
  readonly deadLetter: boolean;
  readonly expires: boolean;
  /** Why `unused` is null here or in a binding, as a clause. */
  readonly doubt: string | undefined;
}

/** One version's declaration of a subscription, or what a service's history keeps of all of them. */
export interface Declaration extends KnownSubscription {
  readonly service: string;
  readonly broadcast?: boolean;
  /** An `uncounted` version has been replaced, but the broker cannot tell whether it still runs. */
  readonly source: 'deployed' | 'uncounted' | 'history';
  readonly instances: number | null;
  /** The id of the version's record. */
  readonly id?: string | undefined;
}

export interface Inventory {
  readonly deployment: Deployment;
  /** By name. */
  readonly subscriptions: readonly ListedSubscription[];
}

interface Options {
  /** What the caller itself declares. It counts as deployed even if it is not recorded. */
  readonly own?: readonly Declaration[];
  /** Subscriptions of which the user has said that a stopped service will not need them when it starts. */
  readonly givenUp?: readonly string[];
}

export function takeInventory(
  records: readonly StoredRecord[],
  transport: Transport,
  { own = [], givenUp = [] }: Options = {},
): Inventory {
  const deployment = readDeployment(records, new Set());
  const byName = new Map<string, Declaration[]>();
  const add = (versions: Deployment['deployed'], source: Declaration['source']): void => {
    for (const { manifest, id, instances = null } of versions) {
      for (const each of manifest.subscriptions)
        addTo(byName, each.name, { ...each, service: manifest.service, source, id, instances });
    }
  };
  add(deployment.deployed, 'deployed');
  for (const each of own) {
    const isRecorded = byName.get(each.name)?.some(({ instances }) => instances !== 0);
    if (!isRecorded) addTo(byName, each.name, each);
  }
  add(uncountedVersions(records), 'uncounted');
  for (const each of knownSubscriptions(records))
    addTo(byName, each.name, { ...each, source: 'history', instances: 0 });
  const names = [...byName.keys()].sort();
  const stopped = stoppedServices(deployment);
  const subscriptions = names.map((name) =>
    merge(byName.get(name)!, deployment, transport, givenUp.includes(name) ? new Set() : stopped),
  );
  return { deployment, subscriptions };
}

/** The version that started last may be a canary that was withdrawn. Only a running instance shows which one has stayed. */
function stoppedServices({ deployed }: Deployment): Set<string> {
  const stopped = new Set(deployed.map(({ manifest }) => manifest.service));
  for (const { manifest, instances } of deployed) if (instances !== 0) stopped.delete(manifest.service);
  return stopped;
}

/** The sum, or null if a part of it is not known. */
export function sumOf(counts: readonly (number | null | undefined)[]): number | null {
  return counts.reduce<number | null>(
    (sum, count) => (sum === null || typeof count !== 'number' ? null : sum + count),
    0,
  );
}

/** Several versions, and even several services, may declare one subscription. */
function merge(
  declarations: readonly Declaration[],
  { unknown }: Deployment,
  transport: Transport,
  stopped: ReadonlySet<string>,
): ListedSubscription {
  const { name, service, handler } = declarations[0]!;
  const unreadable = unknown.filter(
    (record) => record.service === undefined || declarations.some((each) => each.service === record.service),
  );
  const isUnused = (declaring: readonly Declaration[]): boolean | null => {
    if (declaring.some(({ source }) => source === 'deployed')) return false;
    const mayReturn = declaring.some((each) => each.source === 'uncounted' || stopped.has(each.service));
    return unreadable.length > 0 || mayReturn ? null : true;
  };
  // One version may name the transport's own exchange, and another leave it out. On the broker that is one binding.
  const onBroker = ({ exchange, key }: ManifestBinding): string =>
    bindingKey({
      exchange: transport.destinationOf?.({ exchange: exchange ?? undefined, routingKey: key }) ?? exchange,
      key,
    });
  const bindings = new Map<string, ManifestBinding>();
  const bindersOf = new Map<string, Declaration[]>();
  for (const each of declarations.filter(({ broadcast }) => !broadcast)) {
    for (const binding of each.bindings) {
      bindings.set(bindingKey(binding), binding);
      addTo(bindersOf, onBroker(binding), each);
    }
  }
  // A handler that has become a broadcast leaves its durable queue behind, and the two share their dead letters.
  const broadcast = declarations.every((each) => each.broadcast);
  const durable = broadcast ? declarations : declarations.filter((each) => !each.broadcast);
  const uncounted = declarations.find(({ source }) => source === 'uncounted');
  const idle = declarations.find((each) => stopped.has(each.service));
  return {
    ...{ name, service, handler, broadcast },
    instances: sumOf([...durable, ...unreadable].map(({ instances }) => instances)),
    unused: isUnused(declarations),
    bindings: [...bindings.keys()]
      .sort()
      .map((key) => bindings.get(key)!)
      .map((binding) => ({ ...binding, unused: isUnused(bindersOf.get(onBroker(binding))!) })),
    deadLetter: declarations.some(({ deadLetter }) => deadLetter),
    expires: declarations.some(({ expires }) => expires),
    doubt: unreadable[0]
      ? `the record "${unreadable[0].id}" cannot be read, and may declare it`
      : uncounted
        ? `the older version "${uncounted.id}" declares it, and may still run`
        : idle && `"${idle.service}" is stopped, and may start as a version that declares it`,
  };
}
