import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { describePostgres } from '../support/postgres';
import { until } from '../support/until';
import { commitPings, countOf, NO_POLLING, range, usePostgres } from './harness';
import { DAY, scheduleCases, startScheduling } from './schedule-cases';

describePostgres('scheduling through the outbox', () => {
  const db = usePostgres();
  scheduleCases(db);

  test("another instance's commit wakes the relays, and each event leaves once", async () => {
    const own = { pollInterval: NO_POLLING, batchSize: 7 };
    const relays = await Promise.all(
      range(2).map(() => startScheduling(db, { ...own, database: db.scope.newPool() })),
    );
    await until(() => relays.every(({ outbox }) => outbox.health().listening));
    const { bus } = await startScheduling(db, { relay: false });
    await bus.publishAll(
      range(60).map((n) => ({ topic: 'Ping', payload: { n }, options: { delay: n * 3 } })),
    );
    await until(async () => (await countOf(db, 'outbox_scheduled')) + (await countOf(db, 'outbox')) === 0);
    expect(relays.flatMap(({ broker }) => broker.numbers()).sort((a, b) => a - b)).toEqual(range(60));
  });

  test('without its table the outbox works, and scheduling names the migration until that has run', async () => {
    const { schema } = db.storage;
    await db.rows(`${Outbox.migrationSql({ schema })} DROP TABLE outbox_scheduled`);
    const { bus, broker, outbox, log } = await startScheduling(db, { migrate: false });
    await commitPings(db, outbox, [1]);
    await until(() => broker.taken.length === 1);
    const fix = `Run the SQL from Outbox.migrationSql({ schema: "${schema}", table: "outbox" }).`;
    await expect(bus.publish('Ping', { n: 2 }, { delay: 1 })).rejects.toThrow(`${fix} It was not delivered.`);
    await expect(db.transaction((tx) => outbox.publish(tx, 'Ping', { n: 2 }, { delay: 1 }))).rejects.toThrow(
      fix,
    );
    expect([outbox.health().status, log.warn.filter((line) => line.includes('scheduled'))]).toEqual([
      'up',
      [],
    ]);
    await db.rows(Outbox.migrationSql({ schema }));
    await bus.publish('Ping', { n: 3 }, { delay: 1 });
    await until(() => broker.taken.length === 2);
  });

  test('version 1 of its table opens with its rows', async () => {
    await db.rows(Outbox.migrationSql({ schema: db.storage.schema }) + 'DROP TABLE outbox_scheduled');
    await db.rows(readFileSync(join(__dirname, '../formats/fixtures/outbox-scheduled-1.sql'), 'utf8'));
    const { bus, broker } = await startScheduling(db, { migrate: false });
    await until(() => broker.taken.length === 1);
    expect(broker.taken).toMatchObject([
      { messageId: 'due', key: 'é', routingKey: 'Ping', headers: { origin: 'web' } },
    ]);
    expect([broker.numbers(), await bus.cancel('later')]).toEqual([[1], true]);
  });

  test('many waiting events are not read to send or cancel one', async () => {
    const count = Number(process.env.SCHEDULED_EVENTS ?? 20_000);
    const { bus, broker } = await startScheduling(db);
    await db.rows(`INSERT INTO outbox_scheduled (service, deliver_at, topic, message_id, properties, body)
      SELECT 'shop', now() + interval '1 day', 'Ping', n, '{}', '' FROM generate_series(1, ${count}) AS n`);
    const plans = await Promise.all(
      [
        "min(deliver_at) FROM outbox_scheduled WHERE service = 'shop'",
        "FROM outbox_scheduled WHERE service = 'shop' AND message_id = '7'",
      ].map((sql) => db.rows(`EXPLAIN (ANALYZE) SELECT ${sql}`)),
    );
    expect(JSON.stringify(plans)).not.toMatch(/Seq Scan|Rows Removed/);
    await bus.publish('Ping', { n: 1 }, { delay: 2 * DAY });
    await bus.publish('Ping', { n: 2 }, { delay: 20 });
    await until(() => broker.taken.length === 1);
    expect([broker.numbers(), await bus.cancel('7')]).toEqual([[2], true]);
  });
});
