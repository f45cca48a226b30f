import { settlesWithin, toError, unlessAborted } from '../../util';
import type { PgClient } from './clients.interface';
import type { Query } from './database.interface';
import { lossOf } from './guard-pool';

export const ANSWER_MS = 60_000;
const PING_MS = 10_000;

/** A client that is out of its pool. Its calls fail as soon as its connection is lost. */
export class PoolConnection {
  private readonly loss = new AbortController();
  private readonly onError = (error: unknown): void => this.loss.abort(toError(error));
  private readonly onInterruption = (): void => this.onError(this.interruption?.reason);
  private pinger: NodeJS.Timeout | undefined;
  private active = 0;

  constructor(
    readonly client: PgClient,
    private readonly interruption?: AbortSignal,
  ) {
    client.on('error', this.onError);
    if (lossOf(client)) this.onError(lossOf(client));
    interruption?.addEventListener('abort', this.onInterruption);
  }

  get lost(): AbortSignal {
    return this.loss.signal;
  }

  readonly query: Query = async <TRow>(sql: string, params?: unknown[]) =>
    (await this.run(sql, params)).rows as TRow[];

  /** Bounded in time, since a connection that the network has dropped in silence never answers. */
  async run(sql: string, params?: unknown[]): ReturnType<PgClient['query']> {
    this.lost.throwIfAborted();
    this.active++;
    const answer = unlessAborted(this.lost, this.client.query(sql, params));
    if (!(await settlesWithin(ANSWER_MS, answer)))
      this.onError(new Error(`PostgreSQL did not answer within ${ANSWER_MS} ms.`));
    this.active--;
    return answer;
  }

  /** Shows each end that the other is still there. */
  keepAlive(ping = 'SELECT 1'): void {
    this.pinger = setInterval(() => {
      if (this.active === 0) this.query(ping).catch(this.onError);
    }, PING_MS);
  }

  /** A connection in an unknown state is closed, which also rolls its transaction back. */
  release(isClean: boolean): void {
    clearInterval(this.pinger);
    this.interruption?.removeEventListener('abort', this.onInterruption);
    const reusable = isClean && !this.lost.aborted;
    if (reusable) this.client.off('error', this.onError);
    this.client.release(!reusable);
  }
}
