import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { postgres } from 'nestjs-graphql-eventbus/postgres';
import { ack, consume, useTransport } from '../postgres/transport/harness';
import { describePostgres, postgresScope } from '../support/postgres';
import { until } from '../support/until';

const fixture = readFileSync(join(__dirname, 'fixtures/postgres-transport-1.sql'), 'utf8');

describePostgres('version 1 of the tables of postgres()', () => {
  const { connect } = useTransport();
  const schema = 'eventbus';

  /** The fixture holds its schema's lock numbers and channel, so it is loaded under its own name, in a database of its own. */
  test('open with their rows in every state, their bindings, dead letters and registry', async () => {
    const scope = await postgresScope({ database: true });
    try {
      await scope.rows(fixture);
      const connection = await connect({ database: scope.newPool({ max: 4 }), schema, lease: 1200 });
      const consumer = await consume(connection, { ordered: true, routes: [] }, ack);
      await consumer.has(6);
      expect(consumer.numbers().sort()).toEqual([1, 2, 3, 4, 5, 6]);
      expect(
        consumer.got.filter(({ message }) => message.key === 'é').map(({ message }) => message),
      ).toMatchObject([
        { exchange: 'shop', routingKey: 'order.é', messageId: 'leased', headers: { origin: 'web' } },
        { messageId: 'blocked' },
      ]);
      expect(await connection.cancel!('later')).toBe(true);
      expect(await connection.registry!.read(new AbortController().signal)).toEqual([
        { id: 'record', body: Buffer.from('{}'), instances: 0 },
      ]);
      await connection.scanDeadLetters('shop.A', ({ headers }) => ({ replay: headers }));
      await until(() => consumer.numbers().includes(7));
      await connection.close();
    } finally {
      await scope.clean();
    }
  });

  test('are what the first migration still makes', () => {
    const step = (sql: string) => /IF stored < 1 THEN\n(.*?)\n {2}END IF;/s.exec(sql)![1];
    expect(step(postgres.migrationSql())).toBe(step(fixture));
  });
});
