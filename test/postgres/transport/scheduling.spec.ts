import { describePostgres } from '../../support/postgres';
import { until } from '../../support/until';
import { range } from '../harness';
import { ack, consume, message, NO_POLLING, useTransport } from './harness';

const inMs = (ms: number) => ({ deliverAt: Date.now() + ms });

describePostgres('scheduled events on postgres()', () => {
  const { db, connect, count } = useTransport();
  const makeDue = () => db.rows(`UPDATE bus_scheduled SET due_at = due_at - interval '1 day'`);

  test('come no earlier than asked, with nothing to wake the consumer, after their publisher has gone', async () => {
    const times: number[] = [];
    const consumer = await consume(await connect({ pollInterval: NO_POLLING }), {}, () =>
      times.push(Date.now()),
    );
    const publisher = await connect();
    const scheduled = message(1, inMs(400));
    await publisher.send(scheduled);
    await publisher.close();
    await consumer.has(1);
    expect(times[0]).toBeGreaterThanOrEqual(scheduled.deliverAt!);
    expect(await count('scheduled')).toBe(0);
  });

  test('hold up no other event of their key', async () => {
    const connection = await connect();
    const consumer = await consume(connection, { ordered: true }, ack);
    await connection.send(message(1, { key: 'k', ...inMs(3_600_000) }));
    await connection.send(message(2, { key: 'k' }));
    await consumer.has(1);
    await makeDue();
    await consumer.has(2);
    expect(consumer.numbers()).toEqual([2, 1]);
  });

  test('go to the subscriptions that are bound when they fall due, each once, though many instances route them', async () => {
    const connection = await connect({ pollInterval: 20 });
    const gone = await consume(connection, { name: 'shop.Gone', broadcast: true });
    await Promise.all(range(1200).map((n) => connection.send(message(n, inMs(3_600_000 + n * 100)))));
    await gone.subscription.close();
    const later = await consume(connection, { name: 'shop.Later', prefetch: 500 }, ack);
    for (const other of range(2))
      await consume(await connect({ pollInterval: 20 }), { name: `other.${other}`, routes: [] });
    await makeDue();
    await later.has(1200);
    await until(async () => (await count('messages')) + (await count('scheduled')) === 0);
    // Instances route their batches at the same time, so the order between batches is open.
    expect([later.numbers().toSorted((a, b) => a - b), gone.got]).toEqual([range(1200), []]);
  });

  test('can be cancelled while they wait, by their own service alone', async () => {
    const [own, other] = [await connect({ pollInterval: 20 }), await connect({}, 'other')];
    const consumer = await consume(own, {}, ack);
    await own.send(message(1, { messageId: 'é\0', ...inMs(3_600_000) }));
    await own.send(message(2, { messageId: 'kept', ...inMs(3_600_000) }));
    const answers = [await other.cancel!('é\0'), await own.cancel!('é\0'), await own.cancel!('é\0')];
    await makeDue();
    await consumer.has(1);
    expect([...answers, await own.cancel!('kept'), consumer.numbers()]).toEqual([
      false,
      true,
      false,
      false,
      [2],
    ]);
  });

  test('are reported if nobody subscribes when they fall due', async () => {
    const connection = await connect();
    await connection.declare([{ exchange: undefined, binding: 'Ping' }]);
    await connection.send(message(1, inMs(50)));
    await until(() => connection.log.warn.length > 0);
    expect(connection.log.warn).toEqual([expect.stringContaining('Nobody subscribes to "Ping"')]);
  });
});
