import { join } from 'node:path';
import { Test } from '@nestjs/testing';
import * as current from 'nestjs-graphql-eventbus';
import { StoredLetter } from '../../lib/engine/dead-letters/stored-letter';
import { decode } from '../../lib/transports/pubsub/wire/decode';
import { encodeRepublished } from '../../lib/transports/pubsub/wire/encode';
import { buildRelease, whyNoRelease } from '../support/release';
import { PING_SDL } from '../support/start-bus';
import { until } from '../support/until';
import stored from './fixtures/dead-letter-stack-1.json';

const body = Buffer.from('{}');
const message = {
  exchange: undefined,
  routingKey: 'Paid',
  body,
  headers: stored.headers,
  messageId: 'm1',
  key: undefined,
};

describe("a dead letter's stack stored in format 1", () => {
  it('opens whole', () => {
    expect(new StoredLetter(message).toDeadLetter()).toMatchObject({
      stack: stored.headers['eventbus-stack'].replace(/.*\n/, ''),
      causes: [
        'AggregateError [code: ECONNREFUSED]',
        'Error: connect ECONNREFUSED ::1:8080 [code: ECONNREFUSED]',
        'Error: connect ECONNREFUSED 127.0.0.1:8080 [code: ECONNREFUSED]',
      ],
    });
  });

  it("is split over Pub/Sub's attributes, and joined again", () => {
    expect(encodeRepublished(message, stored.headers, {}).attributes).toEqual(stored.pubsubAttributes);
    expect(decode({ data: body, attributes: stored.pubsubAttributes })).toEqual(message);
  });

  it.each([0, 95])("stays within Pub/Sub's limits beside %i other headers", (count) => {
    const others = Object.fromEntries(Array.from({ length: count }, (_, n) => [`h${n}`, 'v']));
    const headers = { ...others, 'eventbus-stack': '😀€'.repeat(1146) };
    const wire = encodeRepublished(message, headers, {});
    const sizes = Object.values(wire.attributes!).map((value) => Buffer.byteLength(value));
    expect([sizes.length <= 100, Math.max(...sizes) <= 1024]).toEqual([true, true]);
    expect(decode(wire).headers).toEqual(headers);
  });
});

(whyNoRelease() ? describe.skip : describe)('a dead letter with a stack, beside the first release', () => {
  it('is replayed and handled by it, and its stack is not shown for the next failure', async () => {
    const released = jest.requireActual(join(buildRelease(), 'dist'));
    const transport = current.memory();
    const start = async (library: typeof current, error: Error) => {
      class Handler {
        handle() {
          throw error;
        }
      }
      library.GraphQLEventHandler('Ping')(Handler);
      const options = { transport, service: 's', schema: PING_SDL, logger: false as const };
      const imports = [library.EventbusModule.forRoot(options)];
      const app = await Test.createTestingModule({ imports, providers: [Handler] }).compile();
      await app.init();
      const bus = app.get<current.EventBus<any>>(library.EventBus);
      return { bus, deadLetters: bus.deadLetters, close: () => app.close() };
    };
    const failure = (bus: any, error: string) =>
      until(async () => (await bus.deadLetters.list('Handler')).find((each: any) => each.error === error));

    const newer = await start(current, new Error('first', { cause: new Error('why') }));
    await newer.bus.publish('Ping', { n: 1 });
    const { failedAt, causes } = await failure(newer, 'first');
    expect(causes).toEqual(['Error: why']);
    await newer.close();
    await until(() => Date.now() > Date.parse(failedAt));

    const older = await start(released, new Error('second'));
    expect(await older.deadLetters.replay('Handler')).toBe(1);
    await failure(older, 'second');
    await older.close();

    const reader = await start(current, new Error('third'));
    expect(await failure(reader, 'second')).not.toHaveProperty('stack');
    expect(await reader.deadLetters.groups('Handler')).toMatchObject([{ kind: 'second' }]);
    expect(await reader.deadLetters.purge('Handler', { error: 'second' })).toBe(1);
    await reader.close();
  }, 180_000);
});
