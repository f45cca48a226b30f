import { AutoAckEnum } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { describePostgres } from '../support/postgres';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { handlerOf } from '../support/start-bus';
import { until } from '../support/until';
import { commitPings, countOf, range, refuse, usePostgres } from './harness';
import { addEffect } from './inbox-cases';

describeRabbitmq('on RabbitMQ', () => {
  describePostgres('and PostgreSQL', () => {
    const db = usePostgres();
    const rabbit = rabbitmqScope();
    afterAll(rabbit.clean);

    /** Gives the first row headers that the release would have stored without a check. */
    const storeHeaders = (headers: object) =>
      db.rows(
        `UPDATE outbox SET properties = jsonb_set(properties::jsonb, '{headers}', $1)::text
        WHERE id = (SELECT min(id) FROM outbox)`,
        [JSON.stringify(headers)],
      );

    async function start(service: string, own = {}, providers: any[] = []) {
      const outbox = new Outbox({ ...db.storage, database: db.scope.newPool(), ...own });
      const options = { service, transport: rabbit.transport(), plugins: [outbox] };
      return { outbox, ...(await db.startBus(options, providers)) };
    }

    const unsendable = [
      ['a CC header', { CC: 'other' }],
      ['50 kB of headers', { trace: 'x'.repeat(50_000) }],
    ] as const;

    test.each(unsendable)(
      'an event with %s is refused before the INSERT, as by bus.publish',
      async (_, headers) => {
        const { outbox, bus } = await start(rabbit.name('shop'), { relay: false });
        const { code, message } = await bus.publish('Ping', { n: 1 }, { headers }).catch((error) => error);
        expect(code).toBe('REFUSED');
        await db.transaction(async (tx) => {
          await expect(outbox.publish(tx, 'Ping', { n: 1 }, { headers })).rejects.toMatchObject({
            code,
            message,
          });
          await outbox.publish(tx, 'Ping', { n: 2 });
        });
        expect(await countOf(db, 'outbox')).toBe(1);
      },
    );

    test.each(unsendable)(
      'a stored row with %s is named at boot, with the way to free its key',
      async (_, headers) => {
        const service = rabbit.name('shop');
        const writer = await start(service, { relay: false });
        const { messageId } = (await commitPings(db, writer.outbox, [1, 2, 3], () => 'key'))[0]!;
        await storeHeaders(headers);
        const first = await start(service);
        await until(() => first.log.error.length > 0);
        await first.app.close();

        const Handler = handlerOf('Handler', 'Ping');
        const { outbox, log } = await start(service, {}, [Handler]);
        const line = await until(() => log.error[0]);
        expect(line).toContain('2 later event(s) with its key wait behind it');
        expect(line).toContain(`outbox.failures.discard("${messageId}")`);
        expect(await outbox.failures.discard(messageId)).toBe(true);
        await until(() => Handler.seen.length === 2);
        expect(Handler.seen.map(({ payload }) => payload.n)).toEqual([2, 3]);
      },
    );

    test("a subscriber's full queue costs the others one duplicate for each of the row's attempts", async () => {
      const Healthy = handlerOf('Healthy', ['Ping', 'Pong']);
      const { outbox } = await start(rabbit.name('shop'), {}, [Healthy]);
      const full = rabbit.name('full');
      await rabbit.withChannel(async (channel) => {
        await channel.assertQueue(full, { arguments: { 'x-max-length': 0, 'x-overflow': 'reject-publish' } });
        await channel.bindQueue(full, rabbit.exchange, 'Ping');
      });
      const seen = (topic: string) => Healthy.seen.filter((event) => event.topic === topic).length;

      await commitPings(db, outbox, [1]);
      await until(async () => (await outbox.failures.list())[0]!.attempts >= 2);
      // The row's next attempt is postponed, so that the count of attempts does not change during the check.
      const attempts = await until(async () => {
        const park = `UPDATE outbox SET retry_at = now() + interval '1 hour' WHERE retry_at > clock_timestamp() + interval '0.5 s' RETURNING attempts`;
        return (await db.rows(park))[0].attempts as number;
      });
      await db.transaction((tx) => outbox.publish(tx, 'Pong', { n: 2 }));
      await until(() => seen('Pong') === 1);
      expect(seen('Ping')).toBe(attempts);

      await rabbit.withChannel((channel) => channel.unbindQueue(full, rabbit.exchange, 'Ping'));
      await outbox.failures.retry();
      await until(async () => (await countOf(db, 'outbox')) === 0);
    });

    test('committed events take effect once and in order, past duplicates and a row that AMQP cannot carry', async () => {
      await db.rows('CREATE TABLE effects (n integer, position serial)');
      const [shop, bank] = [rabbit.name('shop'), rabbit.name('bank')];
      const inbox = new Inbox(db.storage);
      let handled = 0;
      const Book = handlerOf('Book', 'Ping', { autoAck: AutoAckEnum.AUTO_RETRY }, async (event) => {
        await inbox.once(event, async (tx) => {
          await addEffect(tx, event.payload.n);
          await consumer.bus.publish('Pong', event.payload);
        });
        handled++;
      });
      const Receipts = handlerOf('Receipts', 'Pong');
      const consumer = await db.startBus(
        { service: bank, transport: rabbit.transport(), plugins: [inbox, new Outbox(db.storage)] },
        [Book],
      );
      const writer = new Outbox({ ...db.storage, relay: false });
      await db.startBus({ service: shop, transport: rabbit.transport(), plugins: [writer] }, [Receipts]);

      await db.transaction((tx) => writer.publish(tx, 'Ping', { n: -1 }));
      await storeHeaders({ CC: 'refused' });
      await expect(
        db.transaction((tx) => writer.publish(tx, 'Ping', { n: -2 }).then(refuse)),
      ).rejects.toThrow();
      await commitPings(db, writer, range(60), (n) => `account-${n % 3}`);
      // As if a relay had died between the confirms and the removal.
      await db.rows(`INSERT INTO outbox (service, topic, message_id, key, properties, body)
        SELECT service, topic, message_id, key, properties, body FROM outbox WHERE key IS NOT NULL ORDER BY id`);
      const database = db.scope.newPool();
      await db.startBus({
        service: shop,
        transport: rabbit.transport(),
        plugins: [new Outbox({ ...db.storage, database })],
      });

      await until(
        async () => handled === 120 && Receipts.seen.length >= 60 && (await countOf(db, 'outbox')) === 1,
      );
      const effects = await db.rows('SELECT n FROM effects ORDER BY n % 3, position');
      expect(effects.map(({ n }) => n)).toEqual(range(60).sort((a, b) => (a % 3) - (b % 3)));
      expect(Receipts.seen).toHaveLength(60);
      expect(await writer.failures.list()).toMatchObject([{ error: expect.stringContaining('"CC"') }]);
    });
  });
});
