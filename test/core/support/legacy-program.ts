// A program written for the package graphql-eventbus. The tests run and compile this text on that package and on /core.
import { buildSchema, parse, print, type GraphQLError, type GraphQLScalarType } from 'graphql';
import {
  EventBusValidator,
  GraphQLEventbus,
  InvalidPublishTopic,
  LoggingPlugin,
  MemoryEventBus,
  Validator,
  type Baggage,
  type ConsumeDeprecatedErrorsHook,
  type ConsumeEndHook,
  type ConsumeErrorHook,
  type ConsumeGraphQLErrorsHook,
  type ConsumeStartHook,
  type ConsumeSuccessHook,
  type DataCb,
  type EventBusPlugin,
  type EventBusSubscriberCb,
  type GraphQLEventbusMetadata,
  type MemoryEventBusConfig,
  type PublishEndHook,
  type PublisherConfig,
  type PublishErrorHook,
  type PublishStartHook,
  type PublishSuccessHook,
  type SubscriberConfig,
} from 'graphql-eventbus';

const schema = buildSchema(`
  scalar Sku
  enum Size { SMALL LARGE }
  type Line { sku: Sku!, size: Size }
  type Order { id: ID!, total: Int!, note: String @deprecated(reason: "Read memo."), lines: [Line!]! }
  type Refund { id: ID!, total: Int }
  type Query { Placed: Order!, Refunded: Refund!, Unread: Refund! }
`);
const sku = schema.getType('Sku') as GraphQLScalarType;
sku.serialize = sku.parseValue = (value: unknown) => {
  if (typeof value !== 'string' || !value.startsWith('sku-')) throw new Error('No SKU.');
  return value;
};
const queries = parse(`
  query Placed { Placed { id amount: total note lines { sku size } } }
  query Refunded { Refunded { id total } }
`);
const order = { id: 'o1', total: 5, note: 'fragile', lines: [{ sku: 'sku-1', size: 'SMALL' }] };

type Refund = { id: string; total: number | null };

const resultOf = (work: () => unknown): Promise<string> =>
  Promise.resolve()
    .then(work)
    .then(
      () => 'ok',
      (error: unknown) => (error instanceof InvalidPublishTopic ? 'InvalidPublishTopic' : 'other error'),
    );

const pathsOf = (errors?: readonly GraphQLError[]) => errors?.map(({ path }) => path);

/** A bus whose broker is a list, with one valid message's metadata to deliver other payloads with. */
async function callbackBus(cb: EventBusSubscriberCb, plugins: EventBusPlugin[] = []) {
  const steps: unknown[] = [];
  const sent: { topic: string; baggage: Baggage }[] = [];
  let dataCb!: DataCb;
  const publisher: PublisherConfig = { schema };
  const subscriber: SubscriberConfig = { schema, queries, cb };
  const bus = new GraphQLEventbus({
    plugins,
    publisher: {
      ...publisher,
      publishInit: async (topics) => steps.push(['publishInit', topics]),
      publish: async (message) => sent.push(JSON.parse(JSON.stringify(message))),
    },
    subscriber: {
      ...subscriber,
      subscribe(topics, given) {
        steps.push(['subscribe', topics]);
        dataCb = given;
      },
    },
  });
  steps.push(bus.isInitialized);
  await bus.init();
  steps.push(bus.isInitialized);
  const metadata = { 'x-request-id': 'r1', eventId: 'e1', publishedAt: '2024-01-02T03:04:05.000Z' };
  const deliver = (topic: string, payload: object) =>
    resultOf(() => dataCb({ topic, baggage: { payload, metadata: { ...metadata } } }));
  return { bus, steps, sent, deliver };
}

const failOnZero: EventBusSubscriberCb = async ({ payload }) => {
  if ((payload as Refund).total === 0) throw new Error('Nothing to refund.');
};

export const scenes = {
  async 'starts a bus on callbacks and publishes'() {
    const { bus, steps, sent } = await callbackBus(failOnZero);
    const metadata: Partial<GraphQLEventbusMetadata> = { 'x-request-id': 'r1', tenant: 't1' };
    const { publish } = bus;
    const results = [
      await resultOf(() => publish({ topic: 'Placed', payload: order, metadata })),
      await resultOf(() => publish({ topic: 'Placed', payload: { id: 'o2' } })),
      await resultOf(() => publish({ topic: 'Placed', payload: { ...order, lines: [{ sku: 'x' }] } })),
      await resultOf(() => publish({ topic: 'Shipped', payload: order })),
      await resultOf(() => new GraphQLEventbus({}).publish({ topic: 'Placed', payload: order })),
    ];
    const messages = sent.map(({ topic, baggage: { payload, metadata } }) => ({
      topic,
      payload,
      own: [metadata['x-request-id'], metadata.tenant],
      made: [metadata.eventId.length, new Date(metadata.publishedAt).toISOString() === metadata.publishedAt],
    }));
    return { steps, results, messages, keepsConfig: bus.config.publisher?.schema === schema };
  },

  async 'gives cb its selection, and rejects what it cannot take'() {
    const seen: unknown[] = [];
    const { deliver } = await callbackBus(async (event) => {
      const { topic, payload, _fullData, metadata } = event;
      seen.push([
        topic,
        payload,
        _fullData,
        metadata['x-request-id'],
        metadata.eventId,
        metadata.publishedAt,
      ]);
      await failOnZero(event);
    });
    const results = [
      await deliver('Placed', { ...order, added: true }),
      await deliver('Placed', { ...order, lines: [{ sku: 'sku-1', size: 'HUGE' }] }),
      await deliver('Placed', { ...order, lines: [{ sku: 'x' }] }),
      await deliver('Refunded', { total: 1 }),
      await deliver('Refunded', { id: 'o1', total: 0 }),
      await deliver('Unread', { id: 'o1' }),
    ];
    return { seen, results };
  },

  async 'calls the hooks of a plugin'() {
    const calls: string[] = [];
    const publishSuccessHook: PublishSuccessHook = () => calls.push('published');
    const publishErrorHook: PublishErrorHook = (error) =>
      calls.push(`not published: ${typeof error.message}`);
    const publishEndHook: PublishEndHook = () => calls.push('publish ended');
    const publishStartHook: PublishStartHook = ({ topic, payload }) => {
      calls.push(`publish ${topic} ${JSON.stringify(payload)}`);
      return { publishSuccessHook, publishErrorHook, publishEndHook };
    };
    const consumeGraphQLErrorHooks: ConsumeGraphQLErrorsHook = (errors) =>
      calls.push(`bad ${pathsOf(errors)}`);
    const consumeDeprecatedErrorHooks: ConsumeDeprecatedErrorsHook = () => calls.push('deprecated');
    const consumeSuccessHook: ConsumeSuccessHook = () => calls.push('consumed');
    const consumeErrorHook: ConsumeErrorHook = (error) => calls.push(error.message);
    const consumeEndHook: ConsumeEndHook = () => calls.push('consume ended');
    const consumeStartHook: ConsumeStartHook = async ({ topic, documentNode, metadata }) => {
      calls.push(`consume ${topic} ${metadata.eventId} ${print(documentNode).trim()}`);
      return {
        consumeGraphQLErrorHooks,
        consumeDeprecatedErrorHooks,
        consumeSuccessHook,
        consumeErrorHook,
        consumeEndHook,
      };
    };
    const { bus, deliver } = await callbackBus(failOnZero, [{ publishStartHook, consumeStartHook }]);
    await bus.publish({ topic: 'Refunded', payload: { id: 'o1' } });
    await resultOf(() => bus.publish({ topic: 'Refunded', payload: {} }));
    await deliver('Placed', order);
    await deliver('Refunded', { id: 'o1', total: 'much' });
    await deliver('Refunded', { id: 'o1', total: 0 });
    return calls;
  },

  async 'logs with LoggingPlugin'() {
    const lines: string[] = [];
    const { log, error } = console;
    console.log = (line: string) =>
      lines.push(
        line.replace(/^\[[\d-]+T[\d:.]+Z\] (\w+ \w+ \w+) \d+ /, '$1 ').replace(/"[\w-]{36}"/, 'uuid'),
      );
    console.error = (thrown: Error) => lines.push(`error with a ${typeof thrown.stack} stack`);
    try {
      const { bus, deliver } = await callbackBus(failOnZero, [LoggingPlugin()]);
      const metadata = { 'x-request-id': 'r2' };
      await bus.publish({ topic: 'Placed', payload: order, metadata });
      await resultOf(() => bus.publish({ topic: 'Placed', payload: {}, metadata }));
      await deliver('Placed', order);
      for (const total of [1, 'much', 0]) await deliver('Refunded', { id: 'o1', total });
    } finally {
      Object.assign(console, { log, error });
    }
    return lines;
  },

  async 'passes metadata on by hand, in memory'() {
    const seen: GraphQLEventbusMetadata[] = [];
    let done!: (refund: Refund) => void;
    const refunded = new Promise<Refund>((resolve) => (done = resolve));
    const config: MemoryEventBusConfig = {
      schema,
      allowPublishNonExistingTopic: true,
      subscriber: {
        queries,
        async cb({ topic, payload, metadata }) {
          seen.push(metadata);
          if (topic === 'Refunded') done(payload as Refund);
          else await publish({ topic: 'Refunded', payload: { id: 'o1' }, metadata });
        },
      },
    };
    const { init, publish, close } = new MemoryEventBus(config);
    await init();
    const undeclared = await resultOf(() => publish({ topic: 'Shipped', payload: {} }));
    await publish({ topic: 'Placed', payload: order, metadata: { tenant: 't1' } });
    const refund = await refunded;
    await close();
    const distinct = (key: string) => new Set(seen.map((metadata) => metadata[key])).size;
    return {
      undeclared,
      refund,
      tenant: seen[1]?.tenant,
      ids: [distinct('x-request-id'), distinct('eventId')],
    };
  },

  async 'checks both sides with EventBusValidator'() {
    const validator = new EventBusValidator({ publisherSchema: schema });
    const { publishValidate, validateConsumerQueries, extractData } = validator;
    const checks = [
      await resultOf(() => publishValidate({ topic: 'Placed', payload: order })),
      await resultOf(() => publishValidate({ topic: 'Placed', payload: {} })),
      await resultOf(() => publishValidate({ topic: 'Shipped', payload: order })),
      await resultOf(() => extractData({ topic: 'Placed', data: order })),
      await resultOf(() => validateConsumerQueries(parse('{ Placed { price } }'))),
      await resultOf(() => validateConsumerQueries(parse('{ Placed { id } Refunded { id } }'))),
      await resultOf(() =>
        validateConsumerQueries(parse('query A { Placed { id } } query B { Placed { total } }')),
      ),
      await resultOf(
        () => new EventBusValidator({ publisherSchema: buildSchema('type Query { Tick: Int! }') }),
      ),
    ];
    const topics = await validateConsumerQueries(queries);
    const read = async (topic: string, payload: object) => {
      const { data, errors, deprecated } = await extractData({ topic, data: payload });
      return { data, errors: pathsOf(errors), deprecated: deprecated?.map(({ message }) => message) };
    };
    return {
      checks,
      topics,
      document: print(validator.getDocumentForTopic('Refunded')).trim(),
      reads: [
        await read('Placed', order),
        await read('Refunded', { id: 'o1', total: 'much' }),
        await read('Refunded', { total: 1 }),
      ],
    };
  },

  async 'checks both sides with Validator'() {
    const validator = new Validator(schema);
    const query = parse('{ refund: Refunded { ...Parts } } fragment Parts on Refund { key: id total }');
    const read = (data: object) => {
      const { payload, errors } = validator.extract(query, 'Refunded', data);
      return [payload.data, pathsOf(errors)];
    };
    return {
      valid: validator.validate('Placed', order).data,
      invalid: await resultOf(() => validator.validate('Placed', {})),
      reads: [read({ id: 'o1', total: 1 }), read({ id: 'o1', total: 'much' }), read({})],
      keepsSchema: validator.schema === schema,
    };
  },

  async 'throws an InvalidPublishTopic of its own'() {
    class Retired extends InvalidPublishTopic {}
    const error = new InvalidPublishTopic('No such event.');
    return [
      error.message,
      error instanceof Error,
      error instanceof Retired,
      await resultOf(() => Promise.reject(new Retired('Gone.'))),
    ];
  },
};
