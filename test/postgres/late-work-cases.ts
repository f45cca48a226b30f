import { setTimeout as sleep } from 'node:timers/promises';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { gate, until } from '../support/until';
import { countOf, refuse, watchedBroker, type Backend } from './harness';
import { addEffect, eventOf } from './inbox-cases';

export const FAILED = 'it comes from an inbox transaction that has failed';
export const GAVE_UP = /still open.* after 60000 ms.*Await the publish inside the work/;

/** Work that publishes after it has ended, as a timer would. `fire` runs the publish, and gives "sent" or its error. */
export function leftBehind(publish: (tx: any) => Promise<unknown>) {
  const timer = gate();
  let result: Promise<string>;
  return {
    work(tx: any): void {
      result = timer.opened
        .then(() => publish(tx))
        .then(
          () => 'sent',
          (error) => error.message,
        );
    },
    fire: () => (timer.open(), result),
  };
}

/** Keeps a transaction open for seconds, unless the publish stops waiting for it sooner. */
const slowStepBeside = (publish: Promise<unknown>) => Promise.race([publish, sleep(2500)]);

/** Timers of a minute that are set during `run` fire after 200 ms. */
export function withShortMinutes<T>(run: () => Promise<T>): Promise<T> {
  const real = setTimeout;
  const shortened = (fire: any, ms: number, ...args: any[]) => real(fire, ms === 60_000 ? 200 : ms, ...args);
  const spy = jest.spyOn(globalThis, 'setTimeout').mockImplementation(shortened as any);
  return run().finally(() => spy.mockRestore());
}

/** Publishes that outlive the work of `onceIn`, on PostgreSQL and on PGlite alike. */
export function lateWorkCases(db: Backend): void {
  beforeEach(() => db.rows('CREATE TABLE effects (n integer UNIQUE DEFERRABLE INITIALLY DEFERRED)'));

  async function start(own = {}) {
    const [inbox, outbox] = [new Inbox({ ...db.storage, ...own }), new Outbox(db.storage)];
    const broker = watchedBroker();
    const { bus } = await db.startBus({ transport: broker.transport, plugins: [inbox, outbox] });
    const announced = async () => {
      await until(async () => (await countOf(db, 'outbox')) === 0);
      return broker.numbers();
    };
    return { inbox, outbox, bus, announced, late: leftBehind(() => bus.publish('Pong', { n: 1 })) };
  }

  const breakCommit = (tx: any) => addEffect(tx).then(() => addEffect(tx));

  describe.each(['before', 'after'])('a publish that fires %s the end of the transaction', (moment) => {
    test.each([
      ['is sent after a commit', () => {}, 'sent', [1]],
      ['is refused when the COMMIT fails', breakCommit, FAILED, []],
      ['is refused when the caller rolls back', refuse, FAILED, []],
      ['is refused when its savepoint is rolled back', (tx: any) => tx.query('ROLLBACK TO s'), FAILED, []],
    ])('%s', async (_, end, result, numbers) => {
      const { inbox, late, announced } = await start();
      await db
        .transaction(async (tx) => {
          await tx.query('SAVEPOINT s');
          await inbox.onceIn(tx, eventOf(), late.work);
          if (moment === 'before') void late.fire();
          await tx.query('SELECT 1');
          await end(tx);
        })
        .catch(() => undefined);
      expect(await late.fire()).toContain(result);
      expect(await announced()).toEqual(numbers);
    });
  });

  test("a redelivery's commit does not release what the failed delivery left behind", async () => {
    const { inbox, late, announced } = await start();
    const failing = db.transaction((tx) => inbox.onceIn(tx, eventOf(), late.work).then(refuse));
    await expect(failing).rejects.toThrow('full');
    expect(await db.transaction((tx) => inbox.onceIn(tx, eventOf(), addEffect))).toBe(true);
    expect(await late.fire()).toContain(FAILED);
    expect(await announced()).toEqual([]);
  });

  test('a publish that fires after its record was pruned is sent', async () => {
    const { inbox, late, announced } = await start({ retention: 1, pruneInterval: 10 });
    await db.transaction((tx) => inbox.onceIn(tx, eventOf(), late.work));
    await until(async () => (await countOf(db, 'inbox')) === 0);
    expect([await late.fire(), await announced()]).toEqual(['sent', [1]]);
  });

  test('a rolled-back savepoint is not taken for a pruned record', async () => {
    const { inbox, late, announced } = await start({ retention: 1 });
    await db.transaction(async (tx) => {
      await tx.query('SAVEPOINT s');
      await inbox.onceIn(tx, eventOf(), late.work);
      await tx.query('ROLLBACK TO s');
      await tx.query('SELECT pg_sleep(0.002)');
    });
    expect(await late.fire()).toContain(FAILED);
    expect(await announced()).toEqual([]);
  });

  test('a publish that fires during a slow step is sent, though that step is rolled back', async () => {
    const { inbox, late, announced } = await start();
    await db.transaction(async (tx) => {
      await inbox.onceIn(tx, eventOf(), late.work);
      await tx.query('SAVEPOINT step');
      await slowStepBeside(late.fire());
      await tx.query('ROLLBACK TO step');
    });
    expect([await late.fire(), await announced()]).toEqual(['sent', [1]]);
  });

  test('a publish from a rolled-back savepoint is refused, though a slow transaction commits', async () => {
    const { inbox, late, announced } = await start();
    await db.transaction(async (tx) => {
      await tx.query('SAVEPOINT s');
      await inbox.onceIn(tx, eventOf(), late.work);
      await tx.query('ROLLBACK TO s');
      await slowStepBeside(late.fire());
    });
    expect([await late.fire(), await announced()]).toEqual([expect.stringContaining(FAILED), []]);
  });

  test('a late publish that its transaction waits for is refused, and never sent', async () => {
    const { inbox, bus, announced } = await start();
    const [first, second] = [1, 2].map((n) => leftBehind(() => bus.publish('Pong', { n })));
    await db.transaction(async (tx) => {
      await inbox.onceIn(tx, eventOf(), () => [first!.work(tx), second!.work(tx)]);
      expect(await withShortMinutes(first!.fire)).toMatch(GAVE_UP);
      void second!.fire();
    });
    expect([await second!.fire(), await announced()]).toEqual(['sent', [2]]);
  });

  test('a late outbox.publish joins the transaction while that is open', async () => {
    const { inbox, outbox, announced } = await start();
    const late = leftBehind((tx) => outbox.publish(tx, 'Pong', { n: 1 }));
    await db.transaction(async (tx) => {
      await inbox.onceIn(tx, eventOf(), late.work);
      expect(await late.fire()).toBe('sent');
    });
    expect(await announced()).toEqual([1]);
  });
}
