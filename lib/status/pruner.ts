import type { Engine, RegistryStore, Route, StoredRecord, TransportConnection } from '../engine';
import { bindingKey, forgetPruned, type ManifestBinding, type Pruned } from '../registry';
import { describeError } from '../util';
import { countAll } from './count';
import { takeInventory, type ListedSubscription } from './inventory';
import { isCandidate, planItem, type PruneItem } from './plan-prune';

/** For each step. A question to the user comes between two steps, and has no limit. */
const STEP_TIMEOUT_MS = 60_000;

type Connection = TransportConnection &
  Required<Pick<TransportConnection, 'registry' | 'setBindings' | 'removeSubscription'>>;

/** Removes the subscriptions and bindings that the registry knows and nothing deployed declares. */
export class Pruner {
  private constructor(
    private readonly engine: Engine,
    private readonly connection: Connection,
  ) {}

  /** Resolves to undefined if the transport cannot prune. */
  static async open(engine: Engine): Promise<Pruner | undefined> {
    const connection = await engine.connect();
    const canPrune = connection.registry && connection.setBindings && connection.removeSubscription;
    return canPrune && new Pruner(engine, connection as Connection);
  }

  /** Every subscription that the registry knows, in use or not. */
  async list(): Promise<readonly ListedSubscription[]> {
    return this.listOf(await this.connection.registry.read(step().signal));
  }

  /**
   * Changes nothing.
   * @param names If there are any, only these are planned, and they go whatever they hold.
   */
  plan(all: readonly ListedSubscription[], names: readonly string[]): Promise<PruneItem[]> {
    const chosen = all.filter(({ name }) => names.length === 0 || names.includes(name));
    return this.planEach(chosen.filter(isCandidate), all, names);
  }

  /**
   * Removes what the plan lets go, unless it has come into use or taken a message since. A quorum queue has no "delete if
   * empty", so each subscription is first unbound, then counted again, and bound again if it has to stay.
   */
  async apply(plan: readonly PruneItem[], names: readonly string[]): Promise<PruneItem[]> {
    const results = new Map(plan.map((item) => [item.name, item]));
    const going = (): PruneItem[] => [...results.values()].filter(({ keptBecause }) => keptBecause === null);
    const keep = (item: PruneItem, keptBecause: string): void =>
      void results.set(item.name, { ...item, keptBecause });
    const each = (items: readonly PruneItem[], work: (item: PruneItem) => Promise<void>): Promise<unknown> =>
      Promise.all(items.map((item) => work(item).catch((error) => keep(item, failure(error)))));
    const review = async (items: readonly PruneItem[]): Promise<void> => {
      for (const item of await this.review(items, names)) results.set(item.name, item);
    };

    await review(going());
    const unbound = going();
    try {
      await each(unbound, (item) => this.bind(item, false));
      await review(going().filter(({ kind }) => kind === 'subscription'));
    } catch (error) {
      await each(unbound, (item) => this.bind(item, true));
      throw error;
    }
    await each(going(), async ({ name, kind }) => {
      if (kind === 'subscription') await this.connection.removeSubscription(name, step());
    });
    try {
      for (const item of await this.forget(going()))
        keep(item, 'a version that declares it started meanwhile');
    } finally {
      const staying = unbound.map(({ name }) => results.get(name)!).filter(({ keptBecause }) => keptBecause);
      await each(staying, (item) => this.bind(item, true));
    }
    return [...results.values()];
  }

  /** Counts first and reads the registry last, since a service records itself before it touches its queues. */
  private async review(items: readonly PruneItem[], names: readonly string[]): Promise<PruneItem[]> {
    if (items.length === 0) return [];
    const before = await this.list();
    const listed = before.filter(({ name }) => items.some((item) => item.name === name));
    const fresh = await this.planEach(listed, before, names);
    const after = await this.list();
    return items.map((item) => {
      const now = fresh.find(({ name }) => name === item.name);
      if (!now) return { ...item, keptBecause: 'another prune has removed it' };
      const isUnused = isStillUnused(item, before) && isStillUnused(item, after);
      const keptBecause = isUnused ? now.keptBecause : 'it has come into use again';
      return { ...now, kind: item.kind, bindings: item.bindings, keptBecause };
    });
  }

  private async planEach(
    chosen: readonly ListedSubscription[],
    all: readonly ListedSubscription[],
    names: readonly string[],
  ): Promise<PruneItem[]> {
    const items: PruneItem[] = [];
    for (const thorough of [true, false]) {
      const group = chosen.filter(({ unused }) => (unused === true) === thorough);
      if (group.length === 0) continue;
      // A version that is not recorded may have left dead letters too.
      const queries = group.map((listed) => ({ ...listed, deadLetter: listed.deadLetter || thorough }));
      const counts = await countAll(this.connection, queries, { ...step(), thorough });
      items.push(...group.map((one, at) => planItem(one, counts[at]!, names.includes(one.name), all)));
    }
    return items;
  }

  /** Takes the items out of the registry, and resolves to those that stay there because they are declared again. */
  private async forget(items: readonly PruneItem[]): Promise<PruneItem[]> {
    let declared: PruneItem[] = [];
    const decide: Parameters<RegistryStore['update']>[0] = (records) => {
      const all = this.listOf(records);
      declared = items.filter((item) => !isStillUnused(item, all));
      const pruned = items.filter((item) => !declared.includes(item));
      return forgetPruned(
        records,
        pruned.map(({ name, kind, bindings }): Pruned =>
          kind === 'bindings' ? { name, bindings } : { name },
        ),
      );
    };
    if (items.length > 0) await this.connection.registry.update(decide, step().signal);
    return declared;
  }

  private bind({ name, bindings }: PruneItem, bound: boolean): Promise<void> {
    return this.connection.setBindings(name, bindings.map(toRoute), { ...step(), bound });
  }

  private listOf(records: readonly StoredRecord[]): readonly ListedSubscription[] {
    return takeInventory(records, this.engine.runtime.settings.transport).subscriptions;
  }
}

/** Whether an item was kept by an error, and not by choice. */
export function hasFailed({ keptBecause }: PruneItem): boolean {
  return keptBecause?.startsWith(FAILED) ?? false;
}

const FAILED = 'a step failed: ';

function failure(error: unknown): string {
  return FAILED + describeError(error).replace(/\.$/, '');
}

function isStillUnused({ name, kind, bindings }: PruneItem, all: readonly ListedSubscription[]): boolean {
  const listed = all.find((each) => each.name === name);
  if (!listed) return true;
  if (kind === 'subscription') return listed.unused === true;
  const going = new Set(bindings.map(bindingKey));
  return listed.bindings.every((binding) => binding.unused || !going.has(bindingKey(binding)));
}

function toRoute({ exchange, key }: ManifestBinding): Route {
  return { exchange: exchange ?? undefined, binding: key };
}

function step(): { signal: AbortSignal } {
  return { signal: AbortSignal.timeout(STEP_TIMEOUT_MS) };
}
