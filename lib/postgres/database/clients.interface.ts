/** What a client of pg and a transaction of PGlite have in common. */
export interface SqlClient {
  query<TRow = Record<string, unknown>>(sql: string, params?: unknown[]): Promise<{ rows: TRow[] }>;
}

/** An open transaction: of pg, PGlite, TypeORM or MikroORM, or anything else whose `query` takes `$1` parameters. */
export type SqlTransaction =
  | { query(sql: string, params: unknown[]): PromiseLike<unknown> }
  | { execute(sql: string, params: unknown[]): PromiseLike<unknown>; isInTransaction(): boolean };

/** A `Pool` of pg, or a `PGlite`. */
export type PostgresDatabase = PgPool | Pglite;

export interface PgPool {
  readonly totalCount: number;
  readonly options?: { readonly max?: number | undefined };
  connect(): Promise<PgClient>;
}

export interface PgClient {
  query(sql: string, params?: unknown[]): Promise<{ rows: unknown[]; command?: string }>;
  on(event: 'error' | 'notification', listener: (detail: unknown) => void): unknown;
  off(event: 'error', listener: (detail: unknown) => void): unknown;
  release(destroy?: boolean): void;
}

export interface Pglite extends SqlClient {
  transaction<T>(work: (tx: SqlClient) => Promise<T>): Promise<T>;
  listen(channel: string, callback: () => void): Promise<() => Promise<void>>;
}
