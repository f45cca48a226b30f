import type { OutgoingMessage } from '../transport';

/** Keeps a service's scheduled events in place of the transport, as the outbox does. */
export interface ScheduleStore {
  /** Stores a message that has a `deliverAt` and belongs to no transaction. */
  add(message: OutgoingMessage): Promise<void>;
  /** Removes the waiting events that have this id. Resolves to whether there was one. */
  cancel(messageId: string): Promise<boolean>;
  /** Infinity when no event waits, or when this instance sends none. */
  msUntilDue(): Promise<number>;
  /** Tells it by how much the test kit has moved time forward in all. */
  setClockOffset(ms: number): void;
}
