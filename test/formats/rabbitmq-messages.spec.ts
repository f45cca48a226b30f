import { readFileSync } from 'node:fs';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();

// The fixture was read off a broker. Each list holds an event in an envelope, then a bare one with a routing pattern.
describeRabbitmq('messages stored in format 1', () => {
  async function setUp() {
    const scope = rabbitmqScope();
    scopes.push(scope);
    const text = readFileSync(`${__dirname}/fixtures/rabbitmq-messages-1.json`, 'utf8');
    const stored = JSON.parse(text.replaceAll('$EXCHANGE', scope.exchange));
    const queue = `${scope.exchange}.Handler`;
    const Handler = handlerOf('Handler', ['Paid', 'Refunded'], {
      queue,
      autoAck: 'AUTO_RETRY',
      retryOptions: { delay: 10 },
    });
    const { bus, log } = await startBus(
      { service: 'shop', schema: stored.schema, transport: scope.transport() },
      [Handler],
    );
    const restore = (messages: any[], headers = {}) =>
      scope.withChannel(async (channel) => {
        for (const { exchange, routingKey, properties, body } of messages) {
          channel.publish(exchange, routingKey, Buffer.from(body), {
            ...properties,
            headers: { ...properties.headers, ...headers },
          });
        }
      });
    const expectHandled = async (id: string, retryCount: number) => {
      await until(() => Handler.seen.length === 2);
      const shared = (index: number) => ({
        payload: { id, at: new Date('2026-01-02T03:04:05Z') },
        metadata: { messageId: stored[id][index].properties.messageId, service: 'shop', tenant: 't1' },
        key: 'k1',
        retryCount,
      });
      expect(Handler.seen).toMatchObject([
        { ...shared(0), topic: 'Paid', routingKey: 'Paid', headers: { origin: 'web' } },
        { ...shared(1), topic: 'Refunded', routingKey: `refund.${id}`, routingParams: { id } },
      ]);
      // A checksum that is worked out differently would make every stored message look like drift.
      expect(log.warn).toEqual([]);
    };
    return { stored, bus, restore, expectHandled };
  }
  const scopes: ReturnType<typeof rabbitmqScope>[] = [];
  afterAll(() => Promise.all(scopes.map((scope) => scope.clean())));

  it('are handled from their queue', async () => {
    const { stored, restore, expectHandled } = await setUp();
    await restore(stored.queued);
    await expectHandled('queued', 0);
  });

  it('come back from a waiting queue', async () => {
    const { stored, restore, expectHandled } = await setUp();
    await restore(stored.waiting, { 'eventbus-delay': '10' });
    await expectHandled('waiting', 1);
  });

  it('are listed and replayed as dead letters', async () => {
    const { stored, bus, restore, expectHandled } = await setUp();
    await restore(stored.dead);
    await until(async () => (await bus.deadLetters.list('Handler')).length === 2);
    expect(await bus.deadLetters.list('Handler')).toEqual(
      stored.dead.map(({ properties, body }: any, index: number) => ({
        topic: ['Paid', 'Refunded'][index],
        messageId: properties.messageId,
        body: Buffer.from(body),
        reason: 'retries-exhausted',
        error: 'The bank is closed.',
        retryCount: 1,
        failedAt: properties.headers['eventbus-failed-at'],
      })),
    );
    await bus.deadLetters.replay('Handler');
    await expectHandled('dead', 0);
  });

  it('are filtered, grouped and purged as dead letters', async () => {
    const { stored, bus, restore } = await setUp();
    await restore(stored.dead);
    const filter = { error: 'bank', reason: 'retries-exhausted', since: '2020-01-01' } as const;
    await until(async () => (await bus.deadLetters.list('Handler', filter)).length === 2);
    const groups = await bus.deadLetters.groups('Handler');
    expect(groups).toMatchObject(
      ['Paid', 'Refunded'].map((topic) => ({ topic, kind: 'The bank is closed.', count: 1 })),
    );
    const details = { payload: { id: 'dead' }, metadata: { tenant: 't1' } };
    expect((await bus.deadLetters.page('Handler')).letters).toMatchObject([details, details]);
    expect(await bus.deadLetters.purge('Handler', groups[0]!.filter)).toBe(1);
    expect(await bus.deadLetters.replay('Handler', { topic: 'Refunded' })).toBe(1);
  });
});
