import { execFileSync } from 'node:child_process';
import { buildSchema, parse, print } from 'graphql';
import {
  GraphQLEventbus,
  MemoryEventBus,
  PayloadValidationError,
  RetryLaterError,
  type DataCb,
  type EventBusPlugin,
} from 'nestjs-graphql-eventbus/core';
import { recordingLogger } from '../support/recording-logger';
import { gate, until } from '../support/until';

const schema = buildSchema(
  'type Ping { n: Int!, text: String, old: Int @deprecated } type Query { Ping: Ping!, Pong: Ping! }',
);
const queries = parse('query Read { Ping { n old } }');

function callbackBus(cb: (event: any) => unknown = () => undefined, more = {}) {
  const steps: unknown[] = [];
  const sent: any[] = [];
  const logger = recordingLogger();
  const broker = {} as { deliver: DataCb };
  const bus = new GraphQLEventbus({
    publisher: {
      schema,
      publish: async (message) => sent.push(message),
      publishInit: async (topics) => steps.push(['init', topics]),
    },
    subscriber: {
      schema,
      queries,
      cb,
      subscribe: (topics, dataCb) => (steps.push(['subscribe', topics]), (broker.deliver = dataCb)),
    },
    logger,
    ...more,
  });
  const deliver = (payload: unknown, metadata = {}, topic = 'Ping') =>
    broker.deliver({ topic, baggage: { payload, metadata } });
  return { bus, steps, sent, deliver, log: logger.lines };
}

describe('GraphQLEventbus', () => {
  it("passes a RetryLaterError on to the user's broker", async () => {
    const { bus, deliver } = callbackBus(() => Promise.reject(new RetryLaterError(500)));
    await bus.init();
    await expect(deliver({ n: 1 })).rejects.toMatchObject({ name: 'RetryLaterError', delay: 500 });
  });

  it('calls publishInit and then subscribe, but neither when a document is invalid', async () => {
    const { bus, steps } = callbackBus();
    await bus.init();
    expect([bus.isInitialized, steps]).toEqual([
      true,
      [
        ['init', ['Ping', 'Pong']],
        ['subscribe', ['Ping']],
      ],
    ]);
    const subscribe = jest.fn();
    const broken = callbackBus(undefined, {
      subscriber: { schema, queries: '{ Ping { m } }', cb() {}, subscribe },
    });
    await expect(broken.bus.init()).rejects.toThrow(/"m"/);
    expect([broken.steps, subscribe.mock.calls]).toEqual([[], []]);
  });

  it('publishes a checked baggage, with the id and the time in both spellings', async () => {
    const { bus, sent } = callbackBus();
    await bus.init();
    const metadata = await bus.publish({ topic: 'Ping', payload: { n: 1 }, metadata: { tenant: 't1' } });
    expect(sent).toEqual([{ topic: 'Ping', baggage: { payload: { n: 1 }, metadata } }]);
    expect(metadata).toMatchObject({
      tenant: 't1',
      eventId: metadata.messageId,
      publishedAt: metadata.publishTime,
    });
    await expect(bus.publish({ topic: 'Ping', payload: {} })).rejects.toBeInstanceOf(PayloadValidationError);
    await expect(bus.publish({ topic: 'Other', payload: {} })).rejects.toMatchObject({
      code: 'UNKNOWN_EVENT',
    });
  });

  it("passes on the publisher's failure, and skips an undeclared event with allowInvalidTopic", async () => {
    const cause = new Error('broker away');
    const bus = new GraphQLEventbus({
      publisher: { schema, allowInvalidTopic: true, publish: () => Promise.reject(cause) },
    });
    await expect(bus.publish({ topic: 'Ping', payload: { n: 1 } })).rejects.toMatchObject({
      code: 'REFUSED',
      cause,
    });
    await expect(bus.publish({ topic: 'Other', payload: {} })).resolves.toBeDefined();
    await expect(new GraphQLEventbus({}).publish({ topic: 'Ping', payload: {} })).rejects.toThrow(
      'Give it a "publisher".',
    );
  });

  it('gives cb the selection, and lets metadata flow to what it publishes', async () => {
    const events: any[] = [];
    const { bus, deliver, sent } = callbackBus(
      (event) => (events.push(event), bus.publish({ topic: 'Pong', payload: { n: 2 } })),
    );
    await bus.init();
    await deliver({ n: 1, text: 'a' }, { eventId: 'e1', publishedAt: 'then', 'x-request-id': 'r1' });
    expect(events).toEqual([
      {
        topic: 'Ping',
        payload: { n: 1, old: null },
        _fullData: { n: 1, text: 'a' },
        metadata: {
          eventId: 'e1',
          messageId: 'e1',
          publishedAt: 'then',
          publishTime: 'then',
          'x-request-id': 'r1',
        },
      },
    ]);
    const { metadata } = sent[0].baggage;
    expect(metadata).toMatchObject({ 'x-request-id': 'r1', causationId: 'e1', eventId: metadata.messageId });
  });

  it('keeps the digits of a bigint in a baggage, as a lossless JSON parser gives it', async () => {
    const cb = jest.fn();
    const { bus, deliver } = callbackBus(cb);
    await bus.init();
    await deliver({ n: 1n, id: 2n ** 63n - 1n }, { messageId: 2n ** 63n - 1n });
    const digits = '9223372036854775807';
    expect(cb.mock.calls).toMatchObject([
      [{ payload: { n: 1 }, _fullData: { id: digits }, metadata: { messageId: digits } }],
    ]);
    await bus.close();
  });

  it('rejects dataCb for an invalid payload, an unknown event or a failing cb, and logs none of them', async () => {
    const error = new Error('boom');
    const cb = jest.fn(() => Promise.reject(error));
    const { bus, deliver, log } = callbackBus(cb);
    await bus.init();
    await expect(deliver({ n: 'one' })).rejects.toThrow('n: Expected Int!, found a string.');
    await expect(deliver(null)).rejects.toThrow('no object under "payload"');
    await expect(deliver({ n: 1 }, {}, 'Pong')).rejects.toThrow('does not take "Pong"');
    expect(cb).not.toHaveBeenCalled();
    await expect(deliver({ n: 1 })).rejects.toBe(error);
    expect(log.error).toEqual([]);
  });

  it('lets running calls finish at close, and rejects later ones', async () => {
    const { open, opened } = gate();
    const { bus, deliver } = callbackBus(() => opened);
    await bus.init();
    const running = deliver({ n: 1 });
    const closed = bus.close();
    open();
    await expect(Promise.all([running, closed])).resolves.toEqual([undefined, undefined]);
    await expect(deliver({ n: 2 })).rejects.toThrow('The bus is closed');
  });

  it("calls hooks in graphql-eventbus's style", async () => {
    const calls: unknown[] = [];
    const note = (name: string) => (value?: any) =>
      void calls.push(Array.isArray(value) ? `${name}: ${value[0].message}` : name);
    const hooks = (...names: string[]) => Object.fromEntries(names.map((name) => [name, note(name)]));
    const plugin: EventBusPlugin = {
      publishStartHook: () => hooks('publishSuccessHook', 'publishErrorHook', 'publishEndHook'),
      consumeStartHook({ documentNode, _fullData }) {
        calls.push([print(documentNode), _fullData]);
        return hooks(
          'consumeGraphQLErrorHooks',
          'consumeDeprecatedErrorHooks',
          'consumeSuccessHook',
          'consumeErrorHook',
          'consumeEndHook',
        );
      },
    };
    const { bus, deliver } = callbackBus(undefined, { plugins: [plugin] });
    await bus.init();
    await bus.publish({ topic: 'Ping', payload: { n: 1 } });
    await bus.publish({ topic: 'Ping', payload: {} }).catch(() => undefined);
    expect(calls.splice(0)).toEqual([
      'publishSuccessHook',
      'publishEndHook',
      'publishErrorHook',
      'publishEndHook',
    ]);
    await deliver({ n: 1, old: 'x' });
    expect(calls.splice(0)).toEqual([
      [print(queries), { n: 1, old: 'x' }],
      'consumeDeprecatedErrorHooks: The field Ping.old is deprecated.',
      'consumeGraphQLErrorHooks: Expected Int, found a string.',
      'consumeSuccessHook',
      'consumeEndHook',
    ]);
    await deliver({}).catch(() => undefined);
    expect(calls.slice(-2)).toEqual(['consumeErrorHook', 'consumeEndHook']);
  });

  it('names what its configuration lacks', () => {
    expect(
      () => new GraphQLEventbus({ subscriber: { schema, querys: queries, cb() {}, subscribe() {} } as any }),
    ).toThrow(
      'GraphQLEventbus: "subscriber.querys" is not an option. Did you mean "queries"? "subscriber.queries" is required.',
    );
  });
});

describe('MemoryEventBus', () => {
  it('delivers the selection, and logs a failure instead of ending the process', async () => {
    const seen: unknown[] = [];
    const logger = recordingLogger();
    const cb = ({ payload }: any) =>
      payload.n === 1 ? Promise.reject(new Error('boom')) : seen.push(payload);
    const bus = new MemoryEventBus({ schema, subscriber: { queries, cb }, logger });
    await bus.init();
    for (const n of [1, 2]) await bus.publish({ topic: 'Ping', payload: { n, text: 'a' } });
    await until(() => seen.length === 1);
    await bus.close();
    expect([seen, logger.lines.error]).toEqual([
      [{ n: 2, old: null }],
      [expect.stringMatching(/was discarded \(failed\): boom$/)],
    ]);
  });
});

describe('entry points', () => {
  const packagesLoadedBy = (entry: string): string[] => {
    const script = `require('${entry}'); console.log(JSON.stringify(Object.keys(require.cache)))`;
    const files = JSON.parse(
      execFileSync(process.execPath, ['-r', `${__dirname}/../support/register.cjs`, '-e', script]).toString(),
    );
    return [
      ...new Set<string>(
        files.flatMap((file: string) => /node_modules\/((@[^/]+\/)?[^/]+)/.exec(file)?.[1] ?? []),
      ),
    ];
  };

  it('/core loads no Nest', () => {
    expect(
      packagesLoadedBy('nestjs-graphql-eventbus/core').filter((name) => !name.startsWith('@swc/')),
    ).toEqual(expect.not.arrayContaining([expect.stringMatching(/nest|amqp|rxjs|reflect/)]));
  });

  it('/rabbitmq loads no Nest', () => {
    const loaded = packagesLoadedBy('nestjs-graphql-eventbus/rabbitmq');
    expect([loaded.includes('amqplib'), loaded.filter((name) => /nest|rxjs|reflect/.test(name))]).toEqual([
      true,
      [],
    ]);
  });

  it('the root loads no broker client', () => {
    const loaded = packagesLoadedBy('nestjs-graphql-eventbus');
    expect([
      loaded.includes('@nestjs/core'),
      loaded.filter((name) => /amqp|golevelup|kafka|google|^pg/.test(name)),
    ]).toEqual([true, []]);
  });
});
