import { Pool } from 'pg';
import { ACCOUNTS, OPENING_BALANCE } from '../apps/bank';
import type { AppSettings } from '../apps/settings';
import type { AppProcess } from './app-process';
import { listed, type Report } from './audit';
import { depthOf, deadLettersOf } from './inspector';
import { reconcile, upTo } from './reconcile';
import { type Context, prove } from './scenario';
import { problemsOf } from './testbed';

export const ROLES = ['bookkeeper', 'teller', 'relay'] as const;
export type Role = (typeof ROLES)[number];

const RETRY_DELAY = 200;

/** Accounts in an empty database, and the apps that move money between them through the outbox and the inbox. */
export class Bank {
  private readonly apps: AppProcess[] = [];
  private readonly pool: Pool;
  /** How many transfers have been given to a teller. */
  private total = 0;

  static async open(context: Context, databaseUrl: string): Promise<Bank> {
    const bank = new Bank(context, (await context.broker()).url, databaseUrl);
    await bank.rows(`
      CREATE TABLE accounts (id integer PRIMARY KEY, balance integer NOT NULL);
      CREATE TABLE debits (n integer PRIMARY KEY);
      CREATE TABLE credits (n integer NOT NULL);
      INSERT INTO accounts SELECT id, ${OPENING_BALANCE} FROM generate_series(0, ${ACCOUNTS - 1}) AS id`);
    return bank;
  }

  private constructor(
    private readonly context: Context,
    private readonly url: string,
    private readonly databaseUrl: string,
  ) {
    // A connection serves one query, so that none is left over from before a restart of the server.
    this.pool = new Pool({ connectionString: databaseUrl, maxUses: 1 }).on('error', () => {});
    context.testbed.defer(() => this.pool.end());
  }

  /** Starts an app, whose database sessions carry its role as their `application_name`. */
  async start(role: Role, more: Pick<AppSettings, 'release' | 'unreliable'> = {}): Promise<AppProcess> {
    const { testbed, seed } = this.context;
    const database = new URL(this.databaseUrl);
    database.searchParams.set('application_name', role);
    const settings = { urls: [this.url], databaseUrl: database.href, seed, retryDelay: RETRY_DELAY };
    const app = await testbed.start(role, { ...settings, ...more });
    this.apps.push(app);
    return app;
  }

  /** The numbers of the next `count` transfers. */
  next(count: number): number[] {
    this.total += count;
    return upTo(count).map((index) => this.total - count + index);
  }

  /** The transfers that were given to a teller, and that no teller has finished. */
  get open(): number[] {
    const { accepted, rolledBack } = this.context.testbed.tally;
    return upTo(this.total).filter((n) => !accepted.has(n) && !rolledBack.has(n));
  }

  untilDebited(): Promise<void> {
    const { testbed } = this.context;
    const { accepted, rolledBack } = testbed.tally;
    return testbed.until('the teller', () => accepted.size + rolledBack.size === this.total);
  }

  async rows(sql: string): Promise<any[]> {
    return (await this.pool.query(sql)).rows;
  }

  async count(from: string): Promise<number> {
    return Number((await this.rows(`SELECT count(*) FROM ${from}`))[0].count);
  }

  /** Resolves once the outbox is empty, and nothing is ready in the queues or waits for a retry. */
  untilQuiet(alsoDone: () => unknown = () => true): Promise<void> {
    const { testbed } = this.context;
    const queues = [`${testbed.name}.Credit`, `${testbed.name}.wait.${RETRY_DELAY}`];
    const isDone = async () =>
      (await this.count('eventbus.outbox')) === 0 &&
      (await alsoDone()) &&
      (await depthOf(this.url, queues)) === 0;
    return testbed.until('the last credits', isDone, 200);
  }

  /** Lets everything arrive, and checks every balance. No transfer fails for good, so none may be a dead letter. */
  async finish(evidence: string): Promise<Report> {
    const { testbed, seed } = this.context;
    const { tally } = testbed;
    const isCredited = async () =>
      (await this.count('(SELECT DISTINCT n FROM credits) AS credited')) >= tally.accepted.size;
    const stalled = await problemsOf(this.untilQuiet(isCredited));
    await testbed.stop(...this.apps.filter(({ end }) => end === undefined));

    const deadLetters = await deadLettersOf([this.url], testbed.name, ['Credit']);
    const dead = deadLetters.map(({ n, reason }) => `${n} (${reason})`);
    const credits = (await this.rows('SELECT n FROM credits')).map(({ n }) => n);
    const balances = (await this.rows('SELECT balance FROM accounts ORDER BY id')).map((row) => row.balance);
    const { handled, lost, problems } = reconcile({ credits, balances }, seed, this.total);
    problems.push(...listed('wrongly dead-lettered', dead), ...stalled);
    prove(tally.rolledBack.size > 0, 'transfers were rolled back');
    if (problems.length === 0) prove(tally.skippedDuplicates > 0, 'duplicates reached the inbox');
    return {
      accepted: tally.accepted.size,
      handled,
      deadLettered: deadLetters.length,
      duplicated: tally.skippedDuplicates,
      lost,
      problems,
      evidence: `${evidence}; ${tally.rolledBack.size} of ${this.total} rolled back; ${ACCOUNTS} balances checked`,
    };
  }
}
