import { unlessAborted } from '../util';
import { instanceOf, type ReplyBody } from './protocol';
import type { ServiceChannel, TimeLimit } from './service-channel';

/** How long to retry when some instances send no id, which makes it impossible to tell whether all have declined. */
const ANONYMOUS_WAIT_MS = 1000;
/** How long to wait for an instance that is too busy to answer, when none is known to serve the call. */
const BUSY_WAIT_MS = 5000;
/** The search ends ahead of the deadline, so that the call fails with its cause and not with a timeout. */
const SHARE_OF_TIMEOUT = 0.75;
/** With this many tries for each instance, the chance of never reaching one of them is below one in a million. */
const QUICK_TRIES = 16;

/**
 * Decides whether to resend a call that an instance has declined. Instances compete on one queue, so none can be
 * addressed directly: the call is resent until one accepts it or all have declined.
 */
export class InstanceSearch {
  private readonly startedAt = Date.now();
  /** The instances that have declined since `count` last changed. */
  private readonly declined = new Set<string>();
  private count: number | undefined;
  private tries = 0;
  private sawAnonymous = false;

  constructor(
    private readonly channel: ServiceChannel,
    private readonly limit: TimeLimit,
  ) {}

  /**
   * Whether to try again after this decline. `lastSeenAt` is when an instance that would accept the call was last known
   * to be alive, or undefined if none is thought to be running.
   */
  async shouldRetry(decline: ReplyBody, lastSeenAt?: number): Promise<boolean> {
    const { signal, deadline } = this.limit;
    const count = await this.channel.countInstances(signal);
    if (count === undefined) return false;
    // A decline from before a change of the count may have come from an instance that has left.
    if (count === this.count) this.declined.add(instanceOf(decline));
    else this.declined.clear();
    this.count = count;
    if (count > 0 && this.declined.size >= count) return false;

    this.sawAnonymous ||= decline.instance === undefined;
    const isQuick = ++this.tries <= QUICK_TRIES * count;
    const waited = Date.now() - Math.max(this.startedAt, lastSeenAt ?? 0);
    const maxWait = this.sawAnonymous ? ANONYMOUS_WAIT_MS : lastSeenAt ? Infinity : BUSY_WAIT_MS;
    if (waited > (deadline - this.startedAt) * SHARE_OF_TIMEOUT || (!isQuick && waited > maxWait))
      return false;
    // Two calls that retry in step would each reach the same instance every time, so the pause is random.
    if (this.tries > count + 1) await pause(Math.random() * (isQuick ? 3 : 100), signal);
    return true;
  }
}

function pause(ms: number, signal: AbortSignal): Promise<void> {
  return unlessAborted(signal, new Promise((resolve) => setTimeout(resolve, ms)));
}
