import { EntitySchema, MikroORM, type EventSubscriber } from '@mikro-orm/postgresql';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { DataSource } from 'typeorm';
import { describePostgres } from '../support/postgres';
import { until } from '../support/until';
import { countOf, refuse, usePostgres, watchedBroker } from './harness';
import { eventOf } from './inbox-cases';

const text = "what? ?? \\? $1 ' \0";

describePostgres('with an ORM', () => {
  const db = usePostgres();
  const closers: (() => Promise<unknown>)[] = [];
  afterEach(() => Promise.all(closers.splice(0).map((close) => close())));

  async function start() {
    await db.rows('CREATE TABLE item (id integer PRIMARY KEY)');
    const outbox = new Outbox({ ...db.storage, table: 'out? $1' });
    const inbox = new Inbox(db.storage);
    const broker = watchedBroker();
    const { bus } = await db.startBus({ transport: broker.transport, plugins: [outbox, inbox] });
    const drained = () => until(async () => (await countOf(db, '"out? $1"')) === 0);
    return { outbox, inbox, broker, bus, drained };
  }

  async function mikroOrm(subscriber: EventSubscriber = {}) {
    const properties = { id: { type: 'integer', primary: true, autoincrement: false } } as const;
    const orm = await MikroORM.init({
      clientUrl: db.scope.url.split('?')[0],
      schema: db.scope.schema,
      entities: [new EntitySchema<any>({ name: 'Item', properties })],
      subscribers: [subscriber],
    });
    closers.push(() => orm.close());
    return orm;
  }

  async function typeOrm() {
    const source = await new DataSource({ type: 'postgres', url: db.scope.url }).initialize();
    closers.push(() => source.destroy());
    return source;
  }

  test("MikroORM: an EventSubscriber's event commits or rolls back with the flush", async () => {
    const { outbox, broker, drained } = await start();
    const orm = await mikroOrm({
      async afterCreate({ em, entity }: any) {
        await outbox.publish(em, 'Ping', { n: entity.id, text }, { key: text, headers: { text } });
        if (entity.id === 1) refuse();
      },
    });
    const save = (id: number) => {
      const em = orm.em.fork();
      return em.persist(em.create('Item', { id })).flush();
    };
    await expect(save(1)).rejects.toThrow('full');
    await save(2);
    await drained();
    expect(await db.rows('SELECT id FROM item')).toEqual([{ id: 2 }]);
    expect(broker.taken).toMatchObject([{ key: text, headers: { text } }]);
    expect(JSON.parse(String(broker.taken[0]!.body)).payload).toEqual({ n: 2, text });
  });

  test('MikroORM: a hook that runs outside the transaction is refused', async () => {
    const { outbox } = await start();
    const orm = await mikroOrm({
      onFlush: async ({ em }: any) => void (await outbox.publish(em, 'Ping', { n: 1 })),
    });
    await expect(orm.em.fork().flush()).rejects.toThrow('this EntityManager is in none');
  });

  test('MikroORM: a failed write does not quote the event', async () => {
    const { outbox } = await start();
    const orm = await mikroOrm();
    const error: any = await orm.em
      .fork()
      .transactional((em) => outbox.publish(em, 'Ping', { n: 1, text: 'secret' }), { readOnly: true })
      .catch((thrown) => thrown);
    expect(error.message).toContain('read-only');
    expect(error.message + error.stack).not.toMatch(
      new RegExp(`secret|${Buffer.from('secret').toString('hex')}`),
    );
  });

  test('TypeORM: an EntityManager and a QueryRunner commit or roll back the event', async () => {
    const { outbox, broker, drained } = await start();
    const source = await typeOrm();
    await expect(
      source.transaction((manager) => outbox.publish(manager, 'Ping', { n: 1 }).then(refuse)),
    ).rejects.toThrow('full');
    await source.transaction((manager) => outbox.publish(manager, 'Ping', { n: 2 }));
    const runner = source.createQueryRunner();
    for (const n of [3, 4]) {
      await runner.startTransaction();
      await outbox.publish(runner, 'Ping', { n });
      await (n === 3 ? runner.rollbackTransaction() : runner.commitTransaction());
    }
    for (const outside of [source, source.manager, runner, runner.manager])
      await expect(outbox.publish(outside, 'Ping', { n: 5 })).rejects.toThrow(
        'this TypeORM object is in none',
      );
    await runner.release();
    await drained();
    expect(broker.numbers()).toEqual([2, 4]);
  });

  test.each(['MikroORM', 'TypeORM'])(
    '%s: onceIn skips a duplicate, and fails on a swallowed error',
    async (name) => {
      const { inbox, bus, broker, drained } = await start();
      const client: any = name === 'MikroORM' ? (await mikroOrm()).em.fork() : await typeOrm();
      const run = (tx: any, sql: string) => (tx.execute ?? tx.query).call(tx, sql);
      const handle = (work: (tx: any) => unknown) =>
        (client.transactional ?? client.transaction).call(client, (tx: any) =>
          inbox.onceIn(tx, eventOf(), work),
        );

      await expect(handle((tx) => run(tx, 'SELECT 1 / 0').catch(() => {}))).rejects.toThrow(
        'its error was caught',
      );
      await expect(handle(() => bus.publish('Pong', { n: 1 }).then(refuse))).rejects.toThrow('full');
      expect(await handle(() => bus.publish('Pong', { n: 2 }))).toBe(true);
      expect(await handle(() => bus.publish('Pong', { n: 3 }))).toBe(false);
      await drained();
      expect(broker.numbers()).toEqual([2]);
    },
  );
});
