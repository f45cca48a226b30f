import { postgres } from 'nestjs-graphql-eventbus/postgres';
import { handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';
import { countOf, refuse, type Backend } from '../harness';
import type { Client } from './transaction-cases';

/** What holds for the transactions of every library on `postgres()`, with no outbox. */
export function transportCases(db: Backend, client: () => Client): void {
  test('postgres() delivers what was committed, in order, awaited or not, and nothing that was rolled back', async () => {
    const { transaction, savepoint } = client();
    const text = "what? ?? \\? $1 :x ' \0";
    const Handler = handlerOf('A', 'Ping');
    const { bus } = await db.startBus({ service: 'shop? $1', transport: postgres(db.storage) }, [Handler]);
    const ping = (tx: any, ...numbers: number[]) =>
      bus.publishAll(
        numbers.map((n) => ({ topic: 'Ping', payload: { n, text }, options: { key: text } })),
        { transaction: tx },
      );
    await expect(transaction((tx) => ping(tx, 10, 11).then(refuse))).rejects.toThrow('full');
    let unawaited: unknown;
    await transaction(async (tx) => {
      await bus.publish('Ping', { n: 1, text }, { transaction: tx, key: text });
      await expect(savepoint(tx, (inner) => ping(inner, 12, 13).then(refuse))).rejects.toThrow('full');
      unawaited = Promise.all([ping(tx, 2, 3), ping(tx, 4)]);
    });
    await unawaited;
    await until(async () => Handler.seen.length >= 4 && (await countOf(db, 'bus_messages')) === 0);
    expect(Handler.seen.map(({ payload, key }) => ({ ...payload, key }))).toEqual(
      [1, 2, 3, 4].map((n) => ({ n, text, key: text })),
    );
  });
}
