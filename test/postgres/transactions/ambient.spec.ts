import { Global, Injectable, Module } from '@nestjs/common';
import { AggregateRoot, EventPublisher, EventsHandler } from '@nestjs/cqrs';
import {
  ClsPluginTransactional,
  Propagation,
  Transactional,
  TransactionHost,
} from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { ClsModule } from 'nestjs-cls';
import { GraphQLRequestHandler } from 'nestjs-graphql-eventbus';
import { DataSource } from 'typeorm';
import { describePostgres, postgresUrl } from '../../support/postgres';
import { handlerOf, PING_SDL } from '../../support/start-bus';
import { until } from '../../support/until';
import { refuse, usePostgres } from '../harness';
import { eventOf } from '../inbox-cases';
import { FAILED, leftBehind } from '../late-work-cases';
import { refuseOverlaps } from './refuse-overlaps';
import { Pinged, startWithOutbox } from './transaction-cases';

const source = new DataSource({ type: 'postgres', url: postgresUrl });
const txHost = () => TransactionHost.getInstance<TransactionalAdapterTypeOrm>();

@Global()
@Module({ providers: [{ provide: DataSource, useValue: source }], exports: [DataSource] })
class DatabaseModule {}

@Injectable()
class Service {
  @Transactional()
  async run(work: () => unknown) {
    await work();
  }

  @Transactional(Propagation.RequiresNew)
  async runApart(work: () => unknown) {
    await work();
  }

  @Transactional(Propagation.Nested)
  async runNested(work: () => unknown) {
    await work();
  }
}

class Counter extends AggregateRoot {}

describePostgres('the ambient transaction', () => {
  const db = usePostgres();
  refuseOverlaps();
  beforeAll(() => source.initialize());
  afterAll(() => source.destroy());

  async function start(options = {}, providers: any[] = []) {
    const adapter = new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource });
    const cls = ClsModule.forRoot({ plugins: [new ClsPluginTransactional({ adapter })] });
    const transaction = () => (txHost().isTransactionActive() ? txHost().tx : undefined);
    const started = await startWithOutbox(
      db,
      { transaction, ...options },
      [Service, ...providers],
      [DatabaseModule, cls],
    );
    const { app, bus } = started;
    const ping = (n: number, own = {}) => bus.publish('Ping', { n }, { key: 'key', ...own });
    function commit(...numbers: number[]): unknown {
      const counter = app.get(EventPublisher).mergeObjectContext(new Counter());
      for (const n of numbers) counter.apply(new Pinged(n));
      return counter.commit();
    }
    return { ...started, service: app.get(Service), ping, commit };
  }

  test('a @Transactional() method publishes on commit and not on rollback, and other code at once', async () => {
    const { service, broker, ping, sent } = await start();
    await expect(service.run(() => ping(1).then(refuse))).rejects.toThrow('full');
    await service.run(() => ping(2).then(() => expect(broker.offered).toEqual([])));
    expect(await sent()).toEqual([2]);
    await ping(3);
    expect(broker.numbers()).toEqual([2, 3]);
  });

  test("an aggregate's commit() joins it, awaited or not", async () => {
    const { service, commit, sent, log } = await start();
    const commitFrom = async (n: number) => {
      await commit(n);
      commit(n + 1, n + 2);
      await txHost().tx.query('SELECT 1');
      commit(n + 3, n + 4);
      commit(n + 5);
    };
    await expect(service.run(() => commitFrom(10).then(refuse))).rejects.toThrow('full');
    await service.run(() => commitFrom(0));
    expect((await sent()).sort()).toEqual([0, 1, 2, 3, 4, 5]);
    expect(JSON.stringify(log)).not.toContain('failed');
  });

  test('the innermost transaction counts, and the option of a publish wins over it', async () => {
    const { service, ping, sent } = await start();
    const failing = service.run(async () => {
      await ping(1);
      await service.runApart(() => ping(2));
      await ping(3, { transaction: false });
      await db.transaction((transaction) => ping(4, { transaction }));
      refuse();
    });
    await expect(failing).rejects.toThrow('full');
    await service.run(async () => {
      await service.runNested(() => ping(5).then(refuse)).catch(() => undefined);
      await ping(6);
    });
    expect((await sent()).sort()).toEqual([2, 3, 4, 6]);
  });

  test.each<[string, () => unknown, string]>([
    ['gives a client outside a transaction', () => txHost().tx, 'txHost.isTransactionActive() ? txHost.tx'],
    ['throws', refuse, `the module's option "transaction" threw: The queue is full.`],
    ['is async', async () => undefined, 'got a promise'],
    ['gives a flag', () => txHost().isTransactionActive(), 'gave a boolean'],
  ])('a function that %s fails the publish, unless that opts out', async (_, transaction, why) => {
    const { ping, sent } = await start({ transaction });
    await expect(ping(1)).rejects.toThrow(why);
    await ping(2, { transaction: false });
    expect(await sent()).toEqual([2]);
  });

  test('one that has ended is refused where the context still holds it', async () => {
    const { service, ping, sent } = await start();
    const late = leftBehind(() => ping(1));
    // The inner call gets a copy of the context, which the end of the transaction does not clear.
    await expect(service.run(() => service.run(() => late.work(undefined)).then(refuse))).rejects.toThrow(
      'full',
    );
    expect(await late.fire()).toContain('needs an open transaction');
    expect(await sent()).toEqual([]);
  });

  test('it does not leak into a handler or a request that runs in memory meanwhile', async () => {
    const Answer = handlerOf('Answer', 'Ping', {}, () => bus.publish('Pong', { n: 2 }));
    @GraphQLRequestHandler('echo')
    class Calculator {
      async handle({ args: { n } }: any) {
        await bus.publish('Pong', { n });
        return n;
      }
    }
    const schema = `${PING_SDL} type Mutation { echo(n: Int!): Int! }`;
    const { bus, broker, service, ping } = await start({ schema }, [Answer, Calculator]);
    const failing = service.run(async () => {
      await ping(1, { transaction: false });
      await until(() => broker.taken.length === 2);
      expect(await bus.client('app').echo!({ n: 3 })).toBe(3);
      refuse();
    });
    await expect(failing).rejects.toThrow('full');
    expect(broker.numbers()).toEqual([1, 2, 3]);
  });

  test('a local @EventsHandler runs at once inside it, and a listed event arrives only after a commit', async () => {
    const seen: [number, boolean][] = [];
    @EventsHandler(Pinged)
    class Local {
      handle({ n }: Pinged) {
        seen.push([n, txHost().isTransactionActive()]);
      }
    }
    for (const [n, events] of [
      [1, []],
      [3, [Pinged]],
    ] as const) {
      const { app, service, commit, sent } = await start({ events }, [Local]);
      await expect(service.run(() => (commit(n), refuse()))).rejects.toThrow('full');
      await service.run(() => commit(n + 1));
      await until(() => seen.at(-1)![0] === n + 1);
      await sent();
      await app.close();
    }
    expect(seen).toEqual([
      [1, true],
      [2, true],
      [4, false],
    ]);
  });

  test('with the inbox, the transaction that began last counts', async () => {
    const { service, inbox, ping, sent } = await start();
    const around = service.run(() => inbox.once(eventOf('a'), () => ping(1)).then(refuse));
    await expect(around).rejects.toThrow('full');
    const inside = inbox.once(eventOf('b'), () =>
      service
        .run(() => ping(2))
        .then(() => ping(3))
        .then(refuse),
    );
    await expect(inside).rejects.toThrow('full');
    for (const n of [4, 5]) await service.run(() => inbox.onceIn(txHost().tx, eventOf('c'), () => ping(n)));
    expect(await sent()).toEqual([1, 2, 4]);
  });

  test.each([
    ['sent after a commit', () => {}, 'sent', [1]],
    ['refused after a rollback', refuse, FAILED, []],
  ])('a publish that the work of onceIn leaves for later is %s', async (_, end, result, numbers) => {
    const { service, inbox, ping, sent } = await start();
    const late = leftBehind(() => ping(1));
    const handle = () => service.run(() => inbox.onceIn(txHost().tx, eventOf(), late.work));
    await service.run(() => handle().then(end)).catch(() => undefined);
    expect(await late.fire()).toContain(result);
    expect(await sent()).toEqual(numbers);
  });
});
