import { StallMeter } from '../../kit';
import type { Settings } from '../settings';

const TICK_MS = 500;
const EXPIRY = {
  subject: 'The Kafka session',
  option: 'consumer.sessionTimeout of kafka()',
  otherwise: 'no heartbeat was answered in time. Check the brokers and the network',
};

/** One uninterrupted period of group membership. A lost epoch stays lost, so a stale delivery never becomes valid again. */
export interface Epoch {
  lostBecause: string | undefined;
}

export interface SessionListener {
  onLost(why: string): void;
  onRegained(): void;
}

/**
 * Tracks whether this member is still in its group. The broker does not notify a member that it drops for missed
 * heartbeats, so this infers it from the time since the broker last answered.
 */
export class Session {
  private current: Epoch = { lostBecause: undefined };
  private deadline = Infinity;
  private readonly stalls = new StallMeter(TICK_MS, () => this.check());
  private stallsAtRenewal = 0;
  private answersSinceLoss = 0;

  constructor(
    private readonly timeouts: Settings['consumer'],
    private readonly listener: SessionListener,
  ) {}

  /** Checks the deadline first, so it is correct right after a stall, before any timer has run. */
  get epoch(): Epoch {
    this.check();
    return this.current;
  }

  joined(): void {
    this.check();
    this.renew();
  }

  /** The broker has accepted a heartbeat or a commit. */
  confirmed(): void {
    // The first answer after a loss may be to a request that was sent before it, so it takes two to regain the session.
    if (this.epoch.lostBecause === undefined || ++this.answersSinceLoss > 1) this.renew();
  }

  /** The broker expects no heartbeat from a member that waits for the others to join. */
  rebalancing(): void {
    const { sessionTimeout, rebalanceTimeout } = this.timeouts;
    if (this.epoch.lostBecause === undefined)
      this.deadline = performance.now() + rebalanceTimeout + sessionTimeout;
  }

  close(): void {
    this.stalls.stop();
    this.deadline = Infinity;
  }

  /** Marks the epoch as lost if the session's deadline has passed. */
  check(): void {
    if (performance.now() <= this.deadline) return;
    this.deadline = Infinity;
    this.answersSinceLoss = 0;
    this.current.lostBecause = this.stalls.explainExpiry(
      EXPIRY,
      this.timeouts.sessionTimeout,
      this.stallsAtRenewal,
    );
    this.listener.onLost(this.current.lostBecause);
  }

  private renew(): void {
    this.deadline = performance.now() + this.timeouts.sessionTimeout;
    this.stallsAtRenewal = this.stalls.total;
    if (this.current.lostBecause === undefined) return;
    this.current = { lostBecause: undefined };
    this.listener.onRegained();
  }
}
