import type { Engine } from '../../../engine';
import { readStatus } from '../../../status';
import { describeError, quote } from '../../../util';
import type { StatusAnswer, StatusView } from '../protocol';
import { Refusal } from '../refusal.error';
import { sharedReading } from './shared-reading';

const MAX_AGE_MS = 1500;
const UNHEALTHY_TIMEOUT_MS = 3000;

type Reading = Omit<StatusAnswer, 'readOnly'>;

/** The bus's status for all open pages together. The broker is asked only while one of them asks. */
export class StatusSource {
  private last: StatusView | null = null;
  private readonly reading = sharedReading(MAX_AGE_MS, () => this.read());
  /** One entry for each scan that is running. */
  private readonly scans = new Set<{ subscription: string }>();

  constructor(
    private readonly engine: Engine,
    private readonly include: readonly string[],
    private readonly signal: AbortSignal,
  ) {}

  get(): Promise<Reading> {
    return this.reading.get();
  }

  /** A broker may hold the queues of other systems, which the console must not open. */
  async assertListed(subscription: string): Promise<void> {
    const isListed = (): boolean =>
      this.last?.subscriptions.some(({ name }) => name === subscription) ?? false;
    if (isListed()) return;
    const { failure } = await this.get();
    if (isListed()) return;
    throw failure === null
      ? new Refusal(404, `The console lists no subscription ${quote(subscription)}.`)
      : new Refusal(503, failure);
  }

  /** A scan hides the dead letters that it holds from the broker's count, so meanwhile the count before it is shown. */
  async whileScanning<T>(subscription: string, scan: () => Promise<T>): Promise<T> {
    const entry = { subscription };
    this.scans.add(entry);
    try {
      return await scan();
    } finally {
      this.scans.delete(entry);
    }
  }

  /** The subscription's count of dead letters, if one was taken after this time. */
  deadLettersAfter(time: number, subscription: string): number | undefined {
    if (!this.last || Date.parse(this.last.checkedAt) <= time) return undefined;
    const counts = this.last.subscriptions.find(({ name }) => name === subscription);
    return counts?.isCountOld ? undefined : (counts?.deadLetters ?? undefined);
  }

  expire(): void {
    this.reading.expire();
  }

  private async read(): Promise<Reading> {
    // An unhealthy connection is asked too, since a broker that blocks publishers still gives its counts.
    const timeout = this.fault() === undefined ? undefined : UNHEALTHY_TIMEOUT_MS;
    try {
      const scanned = [...this.scans];
      const status = await readStatus(this.engine, { include: this.include, timeout, signal: this.signal });
      const held = new Set([...scanned, ...this.scans].map(({ subscription }) => subscription));
      const subscriptions = status.subscriptions.map(({ bindings, ...counts }) => {
        const before =
          held.has(counts.name) && this.last?.subscriptions.find(({ name }) => name === counts.name);
        return before
          ? { ...counts, deadLetters: before.deadLetters, note: before.note, isCountOld: true }
          : counts;
      });
      this.last = { ...status, subscriptions, warnings: [this.fault() ?? [], status.warnings].flat() };
      return { status: this.last, failure: null };
    } catch (error) {
      return { status: this.last, failure: this.fault() ?? describeError(error) };
    }
  }

  private fault(): string | undefined {
    return this.engine.health().connection.reason;
  }
}
