import { Inbox, Outbox, type OutboxOptions } from 'nestjs-graphql-eventbus/postgres';
import { handlerOf } from '../support/start-bus';
import { until } from '../support/until';
import { appStarter, newKit } from '../testing/apps';
import { countOf, NO_POLLING, range, refuse, watchedBroker, type Backend } from './harness';
import { eventOf } from './inbox-cases';

export const DAY = 86_400_000;

/** A bus whose transport cannot schedule. */
export async function startScheduling(db: Backend, own: Partial<OutboxOptions> = {}, service = 'shop') {
  const broker = watchedBroker();
  const [outbox, inbox] = [new Outbox({ ...db.storage, ...own }), new Inbox(db.storage)];
  const transport = { ...broker.transport, features: {} };
  return { ...(await db.startBus({ service, transport, plugins: [outbox, inbox] })), broker, outbox, inbox };
}

export function scheduleCases(db: Backend): void {
  const startApp = appStarter();

  test('a scheduled event leaves whole, never early, and holds up no other of its key', async () => {
    const { bus, broker } = await startScheduling(db);
    const times = new Map<number, number>();
    broker.before = (n) => times.set(n, Date.now());
    const deliverAt = new Date(Date.now() + 400);
    await bus.publish('Ping', { n: 9 }, { key: 'é\0', delay: DAY });
    await db.transaction((transaction) => bus.publish('Ping', { n: 0 }, { transaction, key: 'é\0' }));
    await db.transaction(async (transaction) => {
      for (const n of range(5, 1))
        await bus.publish('Ping', { n }, { transaction, deliverAt, key: 'é\0', headers: { a: '\0' } });
    });
    await until(() => broker.taken.length === 6);
    expect(broker.numbers()).toEqual(range(6));
    expect(times.get(1)).toBeGreaterThanOrEqual(deliverAt.getTime());
    expect(broker.taken[1]).toMatchObject({ key: 'é\0', headers: { a: '\0' } });
    expect(await countOf(db, 'outbox_scheduled')).toBe(1);
  });

  test("a rollback schedules nothing, also in the inbox's transaction", async () => {
    const { bus, inbox } = await startScheduling(db);
    const schedule = (options = {}) => bus.publish('Ping', { n: 1 }, { delay: DAY, ...options });
    await expect(db.transaction((transaction) => schedule({ transaction }).then(refuse))).rejects.toThrow(
      'full',
    );
    await expect(inbox.once(eventOf('a'), () => schedule().then(refuse))).rejects.toThrow('full');
    expect(await countOf(db, 'outbox_scheduled')).toBe(0);
    await inbox.once(eventOf('a'), () => schedule());
    expect(await countOf(db, 'outbox_scheduled')).toBe(1);
  });

  test("cancel removes the service's own waiting events", async () => {
    const { bus, broker } = await startScheduling(db, { pollInterval: NO_POLLING });
    const other = await startScheduling(db, {}, 'other');
    for (const n of [1, 2]) await bus.publish('Ping', { n }, { messageId: "é'?", delay: DAY });
    await bus.publish('Ping', { n: 3 }, { messageId: 'due', delay: 30 });
    await until(() => broker.taken.length === 1);
    const results = [await other.bus.cancel("é'?")];
    for (const id of ["é'?", "é'?", 'due']) results.push(await bus.cancel(id));
    expect(results).toEqual([false, true, false, false]);
    expect(await countOf(db, 'outbox_scheduled')).toBe(0);
  });

  test('the test kit moves time forward for the outbox', async () => {
    const kit = newKit();
    const again = (): unknown => bus.publish('Billed', { id: '1' }, { delay: DAY });
    const plugins = [new Outbox({ ...db.storage, pollInterval: NO_POLLING })];
    const { app, bus } = await startApp(kit, [handlerOf('Daily', 'Billed', {}, again)], { plugins });
    await again();
    await kit.advanceTime(DAY / 2);
    expect(kit.handled()).toHaveLength(0);
    await kit.advanceTime(2.5 * DAY);
    expect(kit.handled()).toHaveLength(3);
    await app.close();
  });
}
