import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { describePostgres, inTransaction } from '../support/postgres';
import { gate } from '../support/until';
import { countOf, refuse, usePostgres, watchedBroker } from './harness';
import { addEffect, eventOf } from './inbox-cases';
import { FAILED, GAVE_UP, lateWorkCases, leftBehind, withShortMinutes } from './late-work-cases';

describePostgres('work that outlives its transaction', () => {
  const db = usePostgres();
  lateWorkCases(db);

  /** A plugin holds each Pong on its way to the table, and `single` hands the same client to every transaction. */
  async function start() {
    const [inbox, outbox] = [new Inbox<any>(db.storage), new Outbox({ ...db.storage, relay: false })];
    const [broker, resume] = [watchedBroker(), gate()];
    const publish = ({ topic }: any, next: any) => (topic === 'Pong' ? resume.opened.then(next) : next());
    const plugins = [inbox, outbox, { name: 'slow', publish }];
    const started = await db.startBus({ transport: broker.transport, plugins });
    return { ...started, inbox, outbox, broker, resume, single: db.scope.newPool({ max: 1 }) };
  }
  const wrap = (client: any) => ({ query: (sql: string, params: unknown[]) => client.query(sql, params) });

  test("an outbox.publish that is not awaited does not land in the client's next transaction", async () => {
    const { outbox, resume, single } = await start();
    let held!: Promise<unknown>;
    const failing = inTransaction(single, (tx) => ((held = outbox.publish(tx, 'Pong', { n: 1 })), refuse()));
    await expect(failing).rejects.toThrow('full');
    await inTransaction(single, async () => {
      resume.open();
      await expect(held).rejects.toThrow('has gone back to its pool');
    });
    expect(await countOf(db, 'outbox')).toBe(0);
  });

  test('a publish that failed work did not await is not written through a wrapper afterwards', async () => {
    const { inbox, bus, resume, single } = await start();
    let held!: Promise<unknown>;
    const work = () => ((held = bus.publish('Pong', { n: 1 })), refuse());
    await expect(inTransaction(single, (tx) => inbox.onceIn(wrap(tx), eventOf(), work))).rejects.toThrow(
      'full',
    );
    resume.open();
    await expect(held).rejects.toThrow(FAILED);
    expect(await countOf(db, 'outbox')).toBe(0);
  });

  test.each([
    ['refused after a rollback', refuse, FAILED, 0],
    ['written after a commit', () => {}, 'sent', 1],
  ])("a late outbox.publish in the client's next transaction is %s", async (_, end, result, rows) => {
    const { inbox, outbox, single } = await start();
    const late = leftBehind((tx) => outbox.publish(tx, 'Ping', { n: 1 }));
    await inTransaction(single, (tx) => inbox.onceIn(tx, eventOf(), late.work).then(end)).catch(() => {});
    expect(await inTransaction(single, late.fire)).toContain(result);
    expect(await countOf(db, 'outbox')).toBe(rows);
  });

  test('work that runs on after its caller has rolled back announces nothing, and fails', async () => {
    const { inbox, bus, single } = await start();
    const [began, finish] = [gate(), gate()];
    let running!: Promise<boolean>;
    let result: unknown;
    const timedOut = inTransaction(single, (tx) => {
      running = inbox.onceIn(wrap(tx), eventOf(), async () => {
        began.open();
        await finish.opened;
        result = await bus.publish('Ping', { n: 1 }).catch((error) => error.message);
      });
      return began.opened.then(refuse);
    });
    await expect(timedOut).rejects.toThrow('full');
    await inbox.once(eventOf(), addEffect);
    finish.open();
    await expect(running).rejects.toThrow('ended while its work was running');
    expect(result).toContain(FAILED);
    // The record is that of the redelivery, and stays.
    expect([await countOf(db, 'outbox'), await countOf(db, 'inbox')]).toEqual([0, 1]);
  });

  test('work that rolls back and begins again commits nothing', async () => {
    const { inbox } = await start();
    const work = (tx: any) => tx.query('ROLLBACK; BEGIN').then(() => addEffect(tx));
    await expect(inbox.once(eventOf(), work)).rejects.toThrow('ended while its work was running');
    expect(await countOf(db, 'effects')).toBe(0);
  });

  test('a late query with a callback gets its error there', async () => {
    const { inbox } = await start();
    const late = leftBehind((tx) => new Promise((_, reject) => void tx.query('SELECT 1', reject)));
    await inbox.once(eventOf(), late.work);
    expect(await late.fire()).toContain('The transaction has ended.');
  });

  test('on a pool of one, late publishes wait for the commit in order, and one that is awaited is refused', async () => {
    const database = db.scope.newPool({ max: 1 });
    const [inbox, broker] = [new Inbox({ ...db.storage, database }), watchedBroker()];
    const outbox = new Outbox({ ...db.storage, database, relay: false });
    const { bus } = await db.startBus({ transport: broker.transport, plugins: [inbox, outbox] });
    const [awaited, ...others] = [1, 2, 3].map((n) => leftBehind(() => bus.publish('Ping', { n })));
    await inTransaction(database, async (tx) => {
      await inbox.onceIn(tx, eventOf(), () => [awaited!, ...others].forEach((late) => late.work(tx)));
      expect(await withShortMinutes(awaited!.fire)).toMatch(GAVE_UP);
      for (const late of others) void late.fire();
    });
    expect(await Promise.all(others.map((late) => late.fire()))).toEqual(['sent', 'sent']);
    expect(broker.numbers()).toEqual([2, 3]);
  });

  test('a shutdown refuses a publish that waits for its transaction to end', async () => {
    const { inbox, bus, app, broker } = await start();
    const late = leftBehind(() => bus.publish('Ping', { n: 1 }, { mandatory: true }));
    await db.transaction(async (tx) => {
      await inbox.onceIn(tx, eventOf(), late.work);
      const result = late.fire();
      await app.close();
      expect(await result).toContain('is not known to have committed (the app is shutting down)');
    });
    expect(broker.offered).toEqual([]);
  });
});
