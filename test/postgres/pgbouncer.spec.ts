import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { inTransaction } from '../support/postgres';
import { until } from '../support/until';
import { countOf, NO_POLLING, range, refuse, usePostgres, watchedBroker } from './harness';
import { eventOf } from './inbox-cases';
import { describePgbouncer, startPgbouncer } from './pgbouncer';

describePgbouncer('behind PgBouncer', () => {
  const db = usePostgres();
  let bouncer: Awaited<ReturnType<typeof startPgbouncer>>;
  beforeAll(async () => void (bouncer = await startPgbouncer()));
  afterAll(() => bouncer?.stop());

  async function start(mode: 'transaction' | 'session', own = {}, broker = watchedBroker()) {
    const database = db.scope.newPool({ connectionString: bouncer.url(mode) });
    const storage = { ...db.storage, database };
    const [outbox, inbox] = [new Outbox({ ...storage, pollInterval: 20, ...own }), new Inbox(storage)];
    const started = await db.startBus({ transport: broker.transport, plugins: [outbox, inbox] });
    const commit = (n: number, key?: string) =>
      inTransaction(database, (tx) => outbox.publish(tx, 'Ping', { n }, { key }));
    return { ...started, database, inbox, broker, commit, health: () => outbox.health() };
  }
  const drained = () => until(async () => (await countOf(db, 'outbox')) === 0);

  test('in transaction mode, two relays send each event once and in order, and neither claims to listen', async () => {
    const broker = watchedBroker();
    const apps = await Promise.all(range(2).map(() => start('transaction', { batchSize: 5 }, broker)));
    const claims = new Set<unknown>();
    const warned = until(() => {
      for (const { health } of apps) claims.add(health().listening);
      return apps.every(({ log }) => log.warn.some((line) => line.includes('cannot listen')));
    });
    await Promise.all(
      apps.map(async ({ commit }, app) => {
        for (const n of range(30, app * 100)) await commit(n, `k${app}`);
      }),
    );
    await Promise.all([drained(), warned]);
    expect([broker.numbers('k0'), broker.numbers('k1')]).toEqual([range(30), range(30, 100)]);
    expect([...claims]).toEqual([false]);
    expect(apps[0]!.health().status).toBe('up');
    expect(apps[0]!.log.warn.filter((line) => line.includes('cannot listen'))).toEqual([
      expect.stringMatching(/pooler in transaction mode.*Set notify: false/),
    ]);
  });

  test('in transaction mode, one of many simultaneous deliveries runs, and its event is sent', async () => {
    const { inbox, bus, broker, database } = await start('transaction', { notify: false });
    const work = () => bus.publish('Pong', { n: 1 });
    await expect(inbox.once(eventOf(), () => work().then(refuse))).rejects.toThrow('full');
    const results = await Promise.all(
      range(6).map((n) =>
        n % 2
          ? inbox.once(eventOf(), work)
          : inTransaction(database, (tx) => inbox.onceIn(tx, eventOf(), work)),
      ),
    );
    await drained();
    expect([results.filter(Boolean), broker.numbers()]).toEqual([[true], [1]]);
  });

  test('in session mode, it listens, and a commit wakes the relay', async () => {
    const { health, commit, broker } = await start('session', { pollInterval: NO_POLLING });
    await until(() => health().listening);
    await commit(1);
    await drained();
    expect(broker.numbers()).toEqual([1]);
  });
});
