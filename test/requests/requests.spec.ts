import { Inject, Injectable, Scope } from '@nestjs/common';
import { REQUEST } from '@nestjs/core';
import {
  EventBus,
  GraphQLRequestHandler,
  memory,
  RequestError,
  type EventbusPlugin,
  type ReceivedRequest,
} from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf, PING_SDL } from '../support/start-bus';
import { altered, describeOnBoth } from '../support/transports';
import { gate, until } from '../support/until';
import { serving } from './serving';

const startBus = busStarter();

const adder = () => serving('add', ({ args }) => args.a + args.b);
const ADD = 'type Mutation { add(a: Int!, b: Int!): Int! }';

describeOnBoth('requests', (broker) => {
  async function connect(schema: string, handlers: any[], options = {}) {
    const [transport, service] = [broker.transport(), broker.name('calc')];
    const serve = (sdl: string, providers: any[]) =>
      startBus({ transport, service, schema: sdl, ...options }, providers);
    const server = await serve(schema, handlers);
    const { bus } = await startBus({ transport, service: broker.name('caller'), schema: undefined });
    return { server, serve, bus, service, client: bus.client<any>(service) };
  }

  it('reach operations and groups, from a caller without SDL, with scalars and defaults', async () => {
    const schema = `${ADD} input Span { from: DateTime!, days: Int! = 1 } type Admin { ping: String! } type End { at: DateTime! }
      type Mutation { admin: Admin!, end(span: Span!): End }`;
    const End = serving('end', ({ args: { span } }) => ({
      at: new Date(span.from.getTime() + span.days * 86_400_000),
    }));
    const { client } = await connect(schema, [adder(), End, serving('admin.ping', () => 'pong')]);
    const results = [
      client.add({ a: 10, b: 5 }),
      client.admin.ping(),
      client.end({ span: { from: new Date(0) } }),
    ];
    expect(await Promise.all(results)).toEqual([15, 'pong', { at: new Date(86_400_000) }]);
  });

  it("reject with the paths of invalid arguments or results, or the handler's message alone", async () => {
    const Add = serving('add', ({ args }) =>
      args.a === 0 ? Promise.reject(new Error('No zeros.')) : 'many',
    );
    const { client } = await connect(ADD, [Add]);
    await expect(client.add({ a: '1', c: 2 })).rejects.toMatchObject({
      code: 'INVALID_ARGUMENTS',
      issues: [{ path: ['c'] }, { path: ['a'] }, { path: ['b'] }],
    });
    expect(Add.seen).toEqual([]);
    await expect(client.add({ a: 1, b: 1 })).rejects.toMatchObject({
      code: 'INVALID_RESULT',
      issues: [{ path: [] }],
    });
    const error = await client.add({ a: 0, b: 1 }).catch((thrown: unknown) => thrown);
    expect(error).toBeInstanceOf(RequestError);
    expect([error.code, error.message, error.stack.includes('Handler.handle')]).toEqual([
      'HANDLER_FAILED',
      'No zeros.',
      false,
    ]);
  });

  it('reject at once for a service or an operation that is not there', async () => {
    const { bus, client, server } = await connect(ADD, [adder()]);
    await expect(client.ad()).rejects.toMatchObject({
      code: 'NO_OPERATION',
      message: expect.stringMatching(/Did you mean "add"\?$/),
    });
    await expect(bus.client<any>(broker.name('nobody')).add()).rejects.toMatchObject({ code: 'NO_SERVICE' });
    await server.app.close();
    await expect(client.add({ a: 1, b: 1 })).rejects.toMatchObject({ code: 'NO_SERVICE' });
  });

  it('abort the signal at their timeout, and are not run later', async () => {
    const { open, opened } = gate();
    const Add = serving('add', ({ args }) => (args.a === 1 ? opened.then(() => 0) : args.a));
    const { client } = await connect(ADD, [Add], { concurrency: 1 });
    await client.add({ a: 0, b: 0 });
    const running = client.add({ a: 1, b: 0 }, { timeout: 3000 }).catch(({ code }: any) => code);
    await until(() => Add.seen.length === 2);
    await expect(client.add({ a: 2, b: 0 }, { timeout: 50 })).rejects.toMatchObject({ code: 'TIMEOUT' });
    expect(await running).toBe('TIMEOUT');
    await until(() => Add.seen[1]!.signal.aborted);
    open();
    await client.add({ a: 3, b: 0 });
    expect(Add.seen.map(({ args }) => args.a)).toEqual([0, 1, 3]);
  });

  it('go on after a change that they still fit, running once', async () => {
    const { client, server, serve } = await connect(ADD, [adder()]);
    await client.add({ a: 1, b: 1 });
    await server.app.close();
    const Add = serving('add', ({ args }) => args.a + args.b + args.c);
    await serve('type Mutation { add(a: Int!, b: Int!, c: Int = 100): Int! }', [Add]);
    expect([
      await client.add({ a: 1, b: 1 }),
      await client.add({ a: 1, b: 1, c: 1 }),
      Add.seen.length,
    ]).toEqual([102, 3, 2]);
  });

  it.each([
    ['add(a: Int!, b: Int!, c: Int!): Int!', 'add', 'c: Expected Int!, found nothing.'],
    ['add(a: Int!, b: Int!): String!', 'add', 'Its result was Int! and is now String!.'],
    ['sum(a: Int!, b: Int!): Int!', 'sum', 'It has no such operation any more.'],
  ])('name the incompatibility after a change to %s, without running', async (field, operation, why) => {
    const { client, server, serve, service } = await connect(ADD, [adder()]);
    await client.add({ a: 1, b: 1 });
    await server.app.close();
    const Changed = serving(operation, () => 1);
    await serve(`type Mutation { ${field} }`, [Changed]);
    const message = `${service}.add was not run, because "${service}" has changed. ${why}`;
    await expect(client.add({ a: 1, b: 1 })).rejects.toMatchObject({ code: 'INCOMPATIBLE', message });
    expect(Changed.seen).toEqual([]);
  });

  it('run once each while two versions serve side by side', async () => {
    const [Old, New] = [adder(), adder()];
    const { client, serve } = await connect(ADD, [Old]);
    await serve('type Mutation { add(a: Int!, b: Int!, round: Boolean): Int! }', [New]);
    const numbers = Array.from({ length: 40 }, (_, n) => n);
    expect(await Promise.all(numbers.map((a) => client.add({ a, b: 0 })))).toEqual(numbers);
    expect([Old.seen.length + New.seen.length, Old.seen.length > 0, New.seen.length > 0]).toEqual([
      40,
      true,
      true,
    ]);
  });

  it('that are running at shutdown get their reply', async () => {
    const { open, opened } = gate();
    const Add = serving('add', () => opened.then(() => 7));
    const { client, server } = await connect(ADD, [Add]);
    const reply = client.add({ a: 1, b: 1 });
    await until(() => Add.seen.length === 1);
    const closed = server.app.close();
    await until(() => server.bus.health().parts.requests?.status === 'down');
    open();
    await closed;
    expect(await reply).toBe(7);
  });
});

describe('requests', () => {
  it('carry metadata from an event, through plugins, to what their handler publishes', async () => {
    const steps: string[] = [];
    const plugin: EventbusPlugin = {
      name: 'watch',
      publish: ({ kind, topic, headers }, next) => (
        (headers.hop = topic),
        kind === 'request' && steps.push(`call ${topic}`),
        next()
      ),
      consume: (context, next) =>
        next().then(
          () =>
            context.kind === 'request' &&
            steps.push(`${context.outcome?.status} ${context.topic} ${context.headers.hop}`),
        ),
    };
    const Add = serving('add', () => bus.publish('Pong', { n: 1 }).then(() => 1));
    const [Start, End] = [
      handlerOf('Start', 'Ping', {}, () => bus.client<any>('app').add({ a: 1, b: 1 })),
      handlerOf('End', 'Pong'),
    ];
    const { bus }: any = await startBus({ schema: [ADD, PING_SDL], plugins: [plugin] }, [Add, Start, End]);
    const first = await bus.publish('Ping', { n: 1 }, { metadata: { tenant: 't1' } });
    await until(() => End.seen[0] && steps.length === 2);
    expect(Add.seen[0]!.metadata.causationId).toBe(first.messageId);
    expect(End.seen[0]!.metadata).toMatchObject({
      'x-request-id': first['x-request-id'],
      tenant: 't1',
      causationId: Add.seen[0]!.metadata.messageId,
    });
    expect(steps).toEqual(['call app.add', 'acked add app.add']);
  });

  it('work through a client that is a provider, and a request-scoped handler', async () => {
    @GraphQLRequestHandler('add')
    @Injectable({ scope: Scope.REQUEST })
    class Add {
      constructor(@Inject(REQUEST) private readonly request: ReceivedRequest<any>) {}
      handle = () => this.request.args.a;
    }
    const { app } = await startBus({ schema: ADD }, [
      Add,
      { provide: 'calc', inject: [EventBus], useFactory: (bus) => bus.client('app') },
    ]);
    expect(await Promise.all([1, 2].map((a) => app.get('calc').add({ a, b: 0 })))).toEqual([1, 2]);
  });

  it('carry interfaces, enums and lists, and refuse circular or oversized values', async () => {
    const schema = `enum Kind { A B } input Filter { kinds: [Kind!], not: Filter } interface Shape { id: ID! }
      type Dot implements Shape { id: ID!, text: String } type Mutation { find(filter: Filter, size: Int = 1): [Shape!]! }`;
    const Find = serving('find', ({ args }) => [{ __typename: 'Dot', id: 1, text: 'x'.repeat(args.size) }]);
    const client = (await startBus({ schema, limits: { maxMessageBytes: 2000 } }, [Find])).bus.client<any>(
      'app',
    );
    expect(await client.find({ filter: { not: { kinds: ['A'] } } })).toEqual([
      { __typename: 'Dot', id: '1', text: 'x' },
    ]);
    await expect(client.find({ filter: { kinds: ['A', 'C'] } })).rejects.toMatchObject({
      issues: [{ path: ['filter', 'kinds', 1] }],
    });
    const filter: any = {};
    filter.not = filter;
    await expect(client.find({ filter })).rejects.toThrow(/circular/);
    await expect(client.find({ size: 3000 })).rejects.toMatchObject({ code: 'TOO_LARGE' });
  });

  it('fail with a short message, however long the name or many the bad keys', async () => {
    const { bus } = await startBus({ schema: ADD }, [adder()]);
    const [client, long] = [bus.client<any>('app'), 'x'.repeat(1_000_000)];
    const many = Object.fromEntries(Array.from({ length: 20_000 }, (_, n) => [`key${n}`, n]));
    const calls = [
      bus.client<any>(long).add(),
      client[long](),
      client.add({ [long]: 1 }),
      client.add({}, { metadata: many }),
      client[long]({}, { [long]: 1 }),
    ];
    const errors = await Promise.all(calls.map((call) => call.catch((error: unknown) => error)));
    expect(errors.map(({ code, name, message }) => [code ?? name, message.length < 5000])).toEqual(
      ['NO_SERVICE', 'NO_OPERATION', 'INVALID_ARGUMENTS', 'TypeError', 'TypeError'].map((code) => [
        code,
        true,
      ]),
    );
  });

  it('call a result TOO_LARGE that repeats one large string', async () => {
    const Fill = serving('fill', () => Array(3000).fill('x'.repeat(100_000)));
    const { bus } = await startBus({ schema: 'type Mutation { fill: [String!]! }' }, [Fill]);
    await expect(bus.client<any>('app').fill()).rejects.toMatchObject({ code: 'TOO_LARGE' });
  });

  it('refuse arguments and results with more values than the limit, before parsing them', async () => {
    const schema = 'type Mutation { fill(given: [Int!], count: Int!): [Int!]! }';
    const Fill = serving('fill', ({ args }) => Array(args.count).fill(0));
    const client = (await startBus({ schema, limits: { maxValues: 1000 } }, [Fill])).bus.client<any>('app');
    await expect(client.fill({ given: Array(2000).fill(0), count: 1 })).rejects.toMatchObject({
      code: 'TOO_LARGE',
    });
    expect(Fill.seen).toEqual([]);
    await expect(client.fill({ count: 2000 })).rejects.toMatchObject({ code: 'TOO_LARGE' });
  });

  it.each([
    [undefined, { tenant: 't1', locale: 'de' }],
    [['locale', 'region'], { locale: 'de' }],
  ])('pass metadata on as events do, with propagate: %j', async (propagate, flowing) => {
    const schema = [ADD, 'type Mutation { inner: Int }', PING_SDL];
    const metadata = { region: undefined };
    const [Inner, End] = [serving('inner', () => 1), handlerOf('End', 'Pong')];
    const Add = serving('add', async () => {
      await bus.publish('Pong', { n: 1 }, { metadata });
      return bus.client('app').inner({}, { metadata });
    });
    const { bus }: any = await startBus({ schema, propagate }, [Add, Inner, End]);
    const given = {
      tenant: 't1',
      locale: 'de',
      region: 'eu',
      Authorization: 'secret',
      __TypeId__: 'a.B',
      trace: 'x'.repeat(55_000),
    };
    await bus.client('app').add({ a: 1, b: 1 }, { metadata: given });
    expect(Add.seen[0]!.metadata).toMatchObject(given);
    for (const { metadata: got } of [Inner.seen[0]!, await until(() => End.seen[0])])
      expect(Object.fromEntries(Object.entries(got).filter(([key]) => key in given))).toEqual(flowing);
  });

  it('are a boot error for an undeclared operation, a group, two handlers, or a transport without them', async () => {
    const schema = `${ADD} type AdminOperations { ping: Int } type Mutation { admin: AdminOperations }`;
    const { problems }: any = await startBus({ schema }, [
      adder(),
      adder(),
      serving('ad', () => 1),
      serving('admin', () => 1),
    ]).catch((error) => error);
    expect(problems.map(({ message }: any) => message)).toEqual([
      'Request handler "Handler" serves "add", and so does "Handler". Keep one of them.',
      'Request handler "Handler" serves "ad", which the schema lacks. Did you mean "add"?',
      'Request handler "Handler" serves "admin", which is a group of operations. Name one of them, such as "admin.ping".',
    ]);
    const transport = altered(memory(), () => ({}), { requests: false });
    await expect(startBus({ schema, transport }, [adder()])).rejects.toThrow(
      'needs requests, which the transport memory lacks',
    );
    const { bus } = await startBus({ transport });
    expect(() => bus.client('calc')).toThrow('client("calc") needs requests');
  });
});
