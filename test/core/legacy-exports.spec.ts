import { createRequire } from 'node:module';
import * as graphql from 'graphql';
import {
  EventBusValidator,
  GraphQLEventbus,
  InvalidPublishTopic,
  LoggingPlugin,
  MemoryEventBus,
  PublishError,
  Validator,
  type DataCb,
} from 'nestjs-graphql-eventbus/core';
import { until } from '../support/until';

const graphql15 = createRequire(require.resolve('graphql-eventbus'))('graphql');
const schema = 'type Ping { n: Int!, text: String } type Query { Ping: Ping! }';

afterEach(() => jest.restoreAllMocks());

describe('InvalidPublishTopic', () => {
  it('matches the plain PublishError of an undeclared event, and no other error', async () => {
    const bus = new MemoryEventBus({ schema });
    const error = await bus.publish({ topic: 'Pong', payload: {} }).catch((thrown) => thrown);
    await bus.close();
    expect([error.constructor, error.name, error.code]).toEqual([
      PublishError,
      'PublishError',
      'UNKNOWN_EVENT',
    ]);
    const others = [new PublishError('NOT_OWNER', ''), { code: 'UNKNOWN_EVENT' }, null];
    expect([error, ...others].map((value) => value instanceof InvalidPublishTopic)).toEqual([
      true,
      false,
      false,
      false,
    ]);
  });
});

describe('a method that is taken off its bus', () => {
  it('still runs the override of a subclass', async () => {
    class Tenanted extends MemoryEventBus {
      override publish(event: { topic: string; payload: object }) {
        return super.publish({ ...event, metadata: { tenant: 't1' } });
      }
    }
    const { publish, close } = new Tenanted({ schema, logger: false });
    expect(await publish({ topic: 'Ping', payload: { n: 1 } })).toMatchObject({ tenant: 't1' });
    await close();
  });
});

describe('LoggingPlugin', () => {
  async function subscribed(cb: () => unknown) {
    const log = jest.spyOn(console, 'log').mockImplementation();
    jest.spyOn(console, 'error').mockImplementation();
    let dataCb!: DataCb;
    const bus = new GraphQLEventbus({
      subscriber: { schema, queries: '{ Ping { n } }', cb, subscribe: (_, given) => (dataCb = given) },
      plugins: [LoggingPlugin()],
      shutdownTimeout: 0,
    });
    await bus.init();
    return { bus, dataCb, log };
  }

  it('keeps a line break in a topic or an id on its one line', async () => {
    const { bus, dataCb, log } = await subscribed(() => undefined);
    const baggage = { payload: { n: 1 }, metadata: { 'x-request-id': 'a\n"b', eventId: 'c\nd' } };
    await expect(dataCb({ topic: 'Pi\nng', baggage })).rejects.toThrow('does not take');
    await bus.close();
    expect(log.mock.calls).toEqual([
      [expect.stringMatching(/ CONSUME "Pi\\nng" ERROR \d+ "a\\n\\"b" "c\\nd"$/)],
    ]);
  });

  it('does not log an event as OK that shutdown has requeued', async () => {
    let began!: () => void;
    const begun = new Promise<void>((resolve) => (began = resolve));
    const { bus, dataCb, log } = await subscribed(() => new Promise(began));
    const delivered = dataCb({ topic: 'Ping', baggage: { payload: { n: 1 } } }).catch(() => 'rejected');
    await begun;
    await bus.close();
    await delivered;
    await until(() => log.mock.calls.length);
    expect(log.mock.calls).toEqual([[expect.stringContaining(' CONSUME Ping ERROR ')]]);
  });
});

describe('the validators', () => {
  it('refuse unknown fields as a bus does, unless told to strip them', async () => {
    const event = { topic: 'Ping', payload: { n: 1, more: true } };
    await expect(new EventBusValidator({ publisherSchema: schema }).publishValidate(event)).rejects.toThrow(
      'more',
    );
    const lenient = new Validator(graphql.buildSchema(schema), { unknownFields: 'strip' });
    expect(lenient.validate(event.topic, event.payload)).toEqual({ data: { Ping: { n: 1 } } });
  });

  it('say what is missing before they can read a payload', async () => {
    const validator = new EventBusValidator({ publisherSchema: schema });
    const read = () => validator.extractData({ topic: 'Pong', data: {} });
    await expect(read()).rejects.toThrow('Call validateConsumerQueries first.');
    await validator.validateConsumerQueries('{ Ping { n } }');
    await expect(read()).rejects.toThrow('No query selects the event "Pong". Add one for it.');
  });

  it('make another valid sample at each call', () => {
    const { sample, validate } = new Validator(graphql.buildSchema(schema));
    const [first, second] = [sample('Ping'), sample('Ping')];
    expect(first).not.toEqual(second);
    expect(validate('Ping', first.data.Ping)).toEqual(first);
  });
});

describe('a schema that graphql 15 has built', () => {
  const sdl = `
    directive @event(envelope: EventbusEnvelope) on FIELD_DEFINITION
    directive @json(name: String!) on FIELD_DEFINITION
    enum EventbusEnvelope { STANDARD BARE }
    scalar DateTime
    input Filter { text: String }
    interface Named { name: String! @json(name: "pet_name") }
    type Cat implements Named { name: String! @json(name: "pet_name"), born: DateTime, friend: Cat }
    type Dog implements Named { name: String! @json(name: "pet_name") }
    union Pet = Cat | Dog
    type Visit { pets: [Pet!]!, first: Named }
    type Query { Visited: Visit! @event(envelope: BARE) }
    type Mutation { count(filter: Filter): Int }`;

  it('gives the same messages and checksum as its SDL', async () => {
    const send = async (source: any) => {
      const sent: any[] = [];
      const bus = new GraphQLEventbus({ publisher: { schema: source, publish: (each) => sent.push(each) } });
      const cat = { __typename: 'Cat', name: 'Tom', born: new Date(0) };
      await bus.publish({
        topic: 'Visited',
        payload: { pets: [cat], first: { __typename: 'Dog', name: 'Rex' } },
      });
      await bus.close();
      return [sent[0].baggage.payload, sent[0].baggage.metadata.schemaChecksum];
    };
    const adopted = await send([graphql15.buildSchema(sdl)]);
    expect(adopted).toEqual(await send(sdl));
    expect(adopted).toMatchObject([
      { pets: [{ pet_name: 'Tom', born: '1970-01-01T00:00:00.000Z' }] },
      expect.any(String),
    ]);
  });

  it('is refused if one of its scalars checks nothing', () => {
    const publisherSchema = graphql15.buildSchema('scalar Sku type A { sku: Sku } type Query { A: A! }');
    expect(() => new EventBusValidator({ publisherSchema })).toThrow('Scalar "Sku" has no implementation.');
  });
});

describe('an app that still has graphql 15 as its own', () => {
  it('is told to upgrade', () => {
    jest.isolateModules(() => {
      jest.doMock('graphql', () => graphql15);
      const core = require('nestjs-graphql-eventbus/core');
      const message = /needs graphql 16 or 17, but the app has 15\.[\d.]+ Run "npm install graphql@16"/;
      expect(() => new core.MemoryEventBus({ schema })).toThrow(message);
      expect(() => new core.EventBusValidator({ publisherSchema: schema })).toThrow(message);
    });
  });
});
