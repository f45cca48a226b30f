/** A method through which the caller's own statements, or at least its COMMIT and ROLLBACK, reach the connection. */
export interface EntryPoint {
  readonly target: object;
  readonly method: string;
  /** Like pg's `query`, it may be given a callback or a cursor, and then returns no promise. */
  readonly isPgQuery?: boolean;
  /** It gives the connection back and then runs the app's hooks, so the queue does not wait for its result. */
  readonly releasesConnection?: boolean;
  /** For a target that several transactions share: whether a call belongs to this one. */
  concerns?(args: readonly unknown[]): boolean;
}

/** A connection that takes one statement at a time, and leaves it to its users to take turns. */
export interface SharedConnection {
  /** The same object for a transaction and its savepoints. */
  readonly key: object;
  readonly entryPoints: readonly EntryPoint[];
  /** `run` calls the entry point before it returns, so its statements are told apart without an async context. */
  readonly isSynchronous?: boolean;
  /** Nothing is known of what lies behind it: it may serve many transactions at once, and may drop or reshape rows. */
  readonly isOpaque?: boolean;
}

/** What one library's transaction object can do. Libraries are recognised by their members, and never imported. */
export interface ClientAdapter {
  /** Undefined for a client that queues its statements and its COMMIT by itself. */
  readonly connection: SharedConnection | undefined;
  /** The client tells whether it is in a transaction, and its results have a known shape. */
  readonly isKnown: boolean;
  /** Resolves to the rows, or to `{ rows }`. The SQL uses each `$n` once and in order, and holds no `?`. */
  run(sql: string, params: unknown[]): PromiseLike<unknown>;
  /** Completes "needs an open transaction, but …". Undefined if it is open, or if the client cannot tell. */
  whyNotOpen(): string | undefined;
  /** Whether a statement sent now either runs in the transaction or fails, even if a COMMIT is on its way. */
  isCertain(): boolean;
}

export const ENDED = 'this transaction has ended. Await this call before it commits or rolls back.';
