import { unlessAborted } from '../util';
import { instanceOf, type InstanceReply } from './search-protocol';
import type { ServiceChannel, TimeLimit } from './service-channel';

/** How long to look when some instances give no id, so that nobody can tell whether all have been asked. */
const ANONYMOUS_PATIENCE_MS = 1000;
/** How long to wait for an instance that is too busy to answer, when none is known to serve the call. */
const BUSY_PATIENCE_MS = 5000;
/** The search ends ahead of the deadline, so that the call fails with its cause and not with a timeout. */
const SHARE_OF_TIMEOUT = 0.75;
/** By chance alone, this many tries for each instance miss one of them less than once in a million searches. */
const QUICK_TRIES = 16;

/**
 * Decides for how long one call is offered again after instances have declined it. Instances share a queue and take
 * turns, so no one of them can be addressed: the call goes round until one takes it, or each has declined.
 */
export class InstanceSearch {
  private readonly startedAt = Date.now();
  /** Those that have declined since `count` was taken. */
  private readonly declined = new Set<string>();
  private count: number | undefined;
  private tries = 0;
  private metAnonymous = false;

  constructor(
    private readonly channel: ServiceChannel,
    private readonly limit: TimeLimit,
  ) {}

  /**
   * Whether to try again after this decline. `servedAt` is when an instance that would take the call last gave a sign
   * of life, if one is thought to be running.
   */
  async continuesAfter(decline: InstanceReply, servedAt?: number): Promise<boolean> {
    const { signal, deadline } = this.limit;
    const count = await this.channel.countInstances(signal);
    if (count === undefined) return false;
    // A decline from before a change of the count may have come from an instance that has left.
    if (count === this.count) this.declined.add(instanceOf(decline));
    else this.declined.clear();
    this.count = count;
    if (count > 0 && this.declined.size >= count) return false;

    this.metAnonymous ||= decline.instance === undefined;
    const isQuick = ++this.tries <= QUICK_TRIES * count;
    const waited = Date.now() - Math.max(this.startedAt, servedAt ?? 0);
    const patience = this.metAnonymous ? ANONYMOUS_PATIENCE_MS : servedAt ? Infinity : BUSY_PATIENCE_MS;
    if (waited > (deadline - this.startedAt) * SHARE_OF_TIMEOUT || (!isQuick && waited > patience))
      return false;
    // Two calls that go round in step would each meet the same instance every time, so the pause is random.
    if (this.tries > count + 1) await pause(Math.random() * (isQuick ? 3 : 100), signal);
    return true;
  }
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return unlessAborted(signal, new Promise((resolve) => setTimeout(resolve, ms)));
}
