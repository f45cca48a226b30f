import type { SqlClient } from './clients.interface';

/** Runs one statement, and gives its rows. Select only text: apps replace their client's parsers of other types. */
export type Query = <TRow>(sql: string, params?: unknown[]) => Promise<TRow[]>;

/** Runs statements in a transaction. They wait for nothing but the database. */
export type Session = <T>(work: (query: Query) => Promise<T>) => Promise<T>;

export interface ChannelListener {
  onListening(): void;
  onNotification(): void;
}

/** Hides whether there are many connections or only one. */
export interface Database {
  /** False when listening would take the app's only connection. */
  readonly canListen: boolean;
  /** A statement of our own, bounded in time. */
  readonly query: Query;
  /** Asks for its connection before it returns. An abort rolls back at once, and `tx` refuses all later use. */
  transaction<T>(work: (tx: SqlClient) => Promise<T>, signal?: AbortSignal): Promise<T>;
  /** Runs `work` unless someone else holds the lock. `work` may take long between its sessions. */
  exclusively<T>(lock: bigint, work: (session: Session) => Promise<T>): Promise<T | undefined>;
  /** Resolves after `stopping` has aborted, and rejects when the connection is lost or gets no notifications. */
  listen(channel: string, listener: ChannelListener, stopping: AbortSignal): Promise<void>;
  /** Fails the calls under way, apart from `transaction`, where their connections can be closed. */
  interrupt(): void;
}
