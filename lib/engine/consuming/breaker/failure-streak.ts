import { performance } from 'node:perf_hooks';

/** If more events than this fail with no success between them, it is an outage, whatever else is known of them. */
export const FEW_EVENTS = 10;
/** How often a suspect is held back before it is blamed. Each hold leaves a cooldown for other events to fail too. */
const HOLDS = 2;

interface Member {
  isSuspect: boolean;
  /** How often it was held back as a suspect, since the streak last gained an event. */
  holds: number;
}

/**
 * The events that have failed since the last success. It tells a few events that always fail from an outage when there is
 * no other traffic to show the difference. A suspect is an event that has outlived a success or an outage.
 */
export class FailureStreak {
  private readonly members = new Map<string, Member>();
  private grewAt = 0;
  private hasWaitedOut = false;

  constructor(private readonly giveUpAfter: number) {}

  get isFew(): boolean {
    return this.members.size <= FEW_EVENTS;
  }

  get hasOnlySuspects(): boolean {
    return this.isFew && [...this.members.values()].every(({ isSuspect }) => isSuspect);
  }

  get size(): number {
    return this.members.size;
  }

  /** Only suspects fail, and they have had time to recover. */
  get hasOutlastedHolds(): boolean {
    return this.hasWaitedOut && this.hasOnlySuspects;
  }

  /** The same few events have failed for `giveUpAfter` ms. */
  get isGivenUp(): boolean {
    return this.isFew && performance.now() - this.grewAt >= this.giveUpAfter;
  }

  add(id: string, isSuspect: boolean): void {
    const member = this.members.get(id);
    if (member) {
      member.isSuspect = isSuspect;
      this.hasWaitedOut ||= member.holds >= HOLDS;
    } else if (this.isFew) {
      for (const other of this.members.values()) other.holds = 0;
      this.members.set(id, { isSuspect, holds: 0 });
      this.grewAt = performance.now();
      this.hasWaitedOut = false;
    }
  }

  noteHold(id: string): void {
    const member = this.members.get(id);
    if (member?.isSuspect) member.holds++;
  }

  clear(): void {
    if (this.members.size > 0) this.members.clear();
  }
}
