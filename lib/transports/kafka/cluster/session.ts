import { StallMeter } from '../../kit';
import type { Settings } from '../settings';

const TICK_MS = 500;
const EXPIRY = {
  subject: 'The Kafka session',
  option: 'consumer.sessionTimeout of kafka()',
  otherwise: 'no heartbeat was answered in time. Check the brokers and the network',
};

/** One unbroken stretch of membership. Once lost it stays lost, so a delivery that was stale never seems fresh again. */
export interface Term {
  lostBecause: string | undefined;
}

export interface SessionListener {
  onLost(why: string): void;
  onRegained(): void;
}

/**
 * Tracks whether the group still counts this member. The broker does not say when it drops one that it has not heard
 * from, so that is told by the time since its last answer.
 */
export class Session {
  private current: Term = { lostBecause: undefined };
  private deadline = Infinity;
  private readonly stalls = new StallMeter(TICK_MS, () => this.check());
  private stallsAtRenewal = 0;
  private answersSinceLoss = 0;

  constructor(
    private readonly timeouts: Settings['consumer'],
    private readonly listener: SessionListener,
  ) {}

  /** Up to date also straight after a stall, when no timer has run yet. */
  get term(): Term {
    this.check();
    return this.current;
  }

  joined(): void {
    this.check();
    this.renew();
  }

  /** The broker has accepted a heartbeat or a commit. */
  confirmed(): void {
    // The first answer after a loss may be to a request from before it.
    if (this.term.lostBecause === undefined || ++this.answersSinceLoss > 1) this.renew();
  }

  /** The broker expects no heartbeat from a member that waits for the others to join. */
  rebalancing(): void {
    const { sessionTimeout, rebalanceTimeout } = this.timeouts;
    if (this.term.lostBecause === undefined)
      this.deadline = performance.now() + rebalanceTimeout + sessionTimeout;
  }

  close(): void {
    this.stalls.stop();
    this.deadline = Infinity;
  }

  /** Ends the term if its time is up. */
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
