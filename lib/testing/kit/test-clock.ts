import type { Engine } from '../../engine';
import type { MemoryBroker } from '../../transports/memory';

/** Moves time forward for the scheduled events in the kit's broker, and in its apps' outboxes. */
export class TestClock {
  private offset = 0;

  constructor(
    private readonly memory: MemoryBroker,
    private readonly engines: readonly Engine[],
  ) {}

  /** Gives an app that starts later the same time as the others. */
  join({ schedule }: Engine): void {
    schedule.store?.setClockOffset(this.offset);
  }

  /** Stops at each event that falls due and awaits `settle`, so that what its handlers schedule counts from then. */
  async advance(ms: number, settle: () => Promise<void>): Promise<void> {
    await settle();
    for (let left = ms; left > 0;) {
      const stored = await Promise.all(
        this.engines.map(async ({ schedule }) => (await schedule.store?.msUntilDue()) ?? Infinity),
      );
      const untilDue = Math.max(Math.min(this.memory.schedule.msUntilDue, ...stored), 1);
      // Each delay is rounded up by a millisecond. That is not counted, or seven days would outlast an advance of a week.
      const counted = Math.max(untilDue - 1, 1);
      const step = counted <= left ? untilDue : left;
      left -= counted;
      this.offset += step;
      for (const engine of this.engines) this.join(engine);
      this.memory.schedule.advance(step);
      await settle();
    }
  }
}
