import { AsyncLocalStorage } from 'node:async_hooks';
import { memory } from 'nestjs-graphql-eventbus/core';
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import type { PoolClient } from 'pg';
import { describePostgres, inTransaction, postgresScope, type PostgresScope } from '../support/postgres';
import { until } from '../support/until';
import { brokerBusStarter } from './support/broker-buses';

describe('a BrokerEventBus without an outbox', () => {
  const start = brokerBusStarter();

  it('refuses a transaction, from the call or from its options', async () => {
    const { bus } = await start({ transport: memory() });
    const event = { topic: 'Ping', payload: { n: 1 }, transaction: { query() {} } };
    await expect(bus.publish(event)).rejects.toThrow('needs an outbox');
    await expect(start({ transport: memory(), transaction: () => undefined })).rejects.toThrow(
      'needs an outbox',
    );
  });
});

describePostgres('a BrokerEventBus with an outbox', () => {
  let db: PostgresScope;
  beforeAll(async () => {
    db = await postgresScope();
  });
  afterAll(() => db.clean());
  const start = brokerBusStarter();
  const place = () => ({
    transport: memory(),
    service: 'shop',
    plugins: [new Outbox({ database: db.pool, schema: db.schema })],
  });
  const rolledBack = (work: (tx: PoolClient) => Promise<unknown>) =>
    expect(
      inTransaction(db.pool, async (tx) => {
        await work(tx);
        throw new Error('Undone.');
      }),
    ).rejects.toThrow('Undone.');

  it("publishes if, and only if, the call's transaction commits, with both spellings of the metadata", async () => {
    const { bus, seen } = await start(place());
    const ping = (n: number) => (transaction: PoolClient) =>
      bus.publish({ topic: 'Ping', payload: { n }, key: 'k', transaction });
    await rolledBack(ping(1));
    const sent = await inTransaction(db.pool, ping(2));
    await until(() => seen.length > 0);
    expect(sent).toMatchObject({ eventId: sent.messageId, publishedAt: sent.publishTime });
    expect(seen).toMatchObject([{ payload: { n: 2 }, metadata: sent }]);
  });

  it('joins the ambient transaction, unless the call opts out or there is none', async () => {
    const ambient = new AsyncLocalStorage<PoolClient>();
    const { bus, seen, ping } = await start({ ...place(), transaction: () => ambient.getStore() });
    await rolledBack((tx) =>
      ambient.run(tx, async () => {
        await ping(1);
        await bus.publish({ topic: 'Ping', payload: { n: 2 }, transaction: false });
      }),
    );
    await ping(3);
    await inTransaction(db.pool, (tx) => ambient.run(tx, () => ping(4)));
    await until(() => seen.length >= 3);
    expect(seen.map(({ payload }) => payload.n)).toEqual([2, 3, 4]);
  });
});
