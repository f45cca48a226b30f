import type { OutgoingMessage } from '../../engine';
import type { Query } from '../database/database.interface';
import type { CallerTransaction } from '../database/transaction/caller-transaction';

/** Where an event is written in a transaction: the outbox's table, or the transport's. */
export interface EventStore {
  /** `prepare` runs first, in the same turn on the client. */
  write(
    transaction: CallerTransaction,
    topic: string,
    message: OutgoingMessage,
    prepare?: (query: Query) => Promise<void>,
  ): Promise<void>;
  /** Writes nothing, and resolves to false, when the client is not in that transaction any more. */
  insertIn(transactionId: string, query: Query, topic: string, message: OutgoingMessage): Promise<boolean>;
}
