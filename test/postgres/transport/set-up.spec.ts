import { postgres } from 'nestjs-graphql-eventbus/postgres';
import { describePostgres, postgresUrl } from '../../support/postgres';
import { until } from '../../support/until';
import { range } from '../harness';
import { ack, consume, message, useTransport } from './harness';

test('postgres() names each bad option', () => {
  const database = { connect() {}, totalCount: 0 } as never;
  expect(() => postgres(undefined as never)).toThrow('postgres(): "database" is required');
  expect(() => postgres({ database: 'postgres://' as never })).toThrow('a Pool of pg or a PGlite');
  expect(() => postgres({ database, shema: 'a' } as never)).toThrow('Did you mean "schema"?');
  expect(() => postgres({ database, lease: 5 })).toThrow('lease');
  expect(() => postgres.migrationSql({ schema: '' })).toThrow('1 to 63 bytes');
});

describePostgres('setting postgres() up', () => {
  const { db, connect } = useTransport();

  test('migrates once when many instances start at once, and they all subscribe', async () => {
    const all = await Promise.all(range(12).map(() => connect({ database: db.scope.newPool({ max: 2 }) })));
    const routes = ['Ping', 'Pong'].map((binding) => ({ exchange: undefined, binding }));
    const consumers = await Promise.all(
      all.map((each, n) =>
        consume(each, { ordered: true, routes: n % 2 ? routes : routes.toReversed() }, ack),
      ),
    );
    await all[0]!.send(message(1));
    await until(() => consumers.some(({ got }) => got.length > 0));
    expect(await db.rows('SELECT * FROM eventbus_versions')).toEqual([
      { kind: 'transport', name: 'bus_messages', version: 1 },
    ]);
  });

  test('with migrate: false names the SQL to run, and then works for a role that may run no DDL', async () => {
    const { schema } = db.scope;
    await expect(connect({ migrate: false })).rejects.toThrow(
      `Run the SQL from postgres.migrationSql({ schema: "${schema}" })`,
    );
    await db.rows(postgres.migrationSql({ schema }).repeat(2));
    await db.rows(`CREATE ROLE ${schema}; GRANT USAGE ON SCHEMA ${schema} TO ${schema};
      GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA ${schema} TO ${schema};
      GRANT USAGE, SELECT ON ALL SEQUENCES IN SCHEMA ${schema} TO ${schema}`);
    try {
      const database = db.scope.newPool({ connectionString: postgresUrl, options: `-c role=${schema}` });
      const connection = await connect({ database, migrate: false });
      const consumer = await consume(connection, { ordered: true }, (delivery) => delivery.park({}));
      await connection.send(message(1, { key: 'k', deliverAt: Date.now() + 20 }));
      await consumer.has(1);
      await until(async () => (await connection.purgeDeadLetters('shop.A')) === 1);
      await connection.close();
      expect(connection.log.warn).toEqual([]);
    } finally {
      await db.rows(`DROP OWNED BY ${schema}; DROP ROLE ${schema}`);
    }
  });

  test('refuses tables of a later version', async () => {
    await connect();
    await db.rows('UPDATE eventbus_versions SET version = 2');
    await expect(connect()).rejects.toThrow('Upgrade the package');
  });

  test('takes any name for the schema', async () => {
    const schema = `${db.scope.schema} "a'$fn$?\\é`;
    try {
      const connection = await connect({ schema });
      const consumer = await consume(
        connection,
        {},
        (delivery) => consumer.got.length === 1 && delivery.park({}),
      );
      await connection.send(message(1, { deliverAt: Date.now() + 20 }));
      await until(() =>
        connection.scanDeadLetters('shop.A', () => ({ replay: {} })).then(() => consumer.got.length === 2),
      );
      await connection.close();
      expect(connection.log.warn).toEqual([]);
    } finally {
      await db.rows(`DROP SCHEMA IF EXISTS "${schema.replaceAll('"', '""')}" CASCADE`);
    }
  });
});
