import { sendForeign } from '../support/send-foreign';
import { busStarter, handlerOf } from '../support/start-bus';
import { describeOnBoth } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const schema = `type N { n: Int } type Query {
  Bare: N! @event(envelope: BARE), Wrapped: N!, NextBare: N! @event(envelope: BARE), NextWrapped: N! }`;
const OWN_KEYS = ['x-request-id', 'messageId', 'publishTime', 'causationId', 'service', 'schemaChecksum'];
const custom = (metadata: object) =>
  Object.fromEntries(Object.entries(metadata).filter(([key]) => !OWN_KEYS.includes(key)));

/** A service whose handler publishes `next` with `options` for whatever it gets. */
async function startRelay(busOptions: object, next: string, options?: object) {
  const Relay = handlerOf('Relay', ['Bare', 'Wrapped'], {}, () => started.bus.publish(next, {}, options));
  const End = handlerOf('End', next);
  const started = await startBus({ schema, ...busOptions }, [Relay, End]);
  const arrival = async () => {
    await until(() => End.seen[0] ?? started.log.error[0]);
    expect(started.log.error).toEqual([]);
    return End.seen[0]!;
  };
  return { ...started, arrival };
}

const flowing = {
  tenant: 't1',
  authorId: 'a1',
  tokenCount: '3',
  plan: 'Basic Membership',
  eventId: 'concert-42',
};
const staying = {
  ...{
    Authorization: 'secret',
    'proxy-authorization': 'x',
    Cookie: 'c=1',
    'X-Api-Key': 'k',
    accessToken: 't',
  },
  ...{ client_secret: 's', password: 'p', 'X-Hub-Signature-256': 'h', forwarded: 'Bearer eyJhbGciOi.J9' },
  ...{
    __TypeId__: 'shop.Ordered',
    __ContentTypeId__: 'x',
    'MT-MessageType': 'x',
    'content-type': 'text/xml',
    pwd: 'p',
    accessTokenV2: 't',
    'Ocp-Apim-Subscription-Key': 'k',
    login: 'basic dXNlcjpwdw==',
  },
  ...{
    'ce-type': 'x',
    ce_id: 'x',
    'cloudEvents:source': 'x',
    cloudEvents_type: 'x',
    'x-exception-message': 'x',
  },
  ...{ 'eventbus-retry-count': '0', trace: 'x'.repeat(55_000) },
};

describeOnBoth('what flows from a handled event', (broker) => {
  let services = 0;
  const start = (next: string, options?: object, more = {}) => {
    const service = broker.name(`relay${++services}`);
    return startRelay({ transport: broker.transport(), service, ...more }, next, options);
  };

  it.each(['NextBare', 'NextWrapped'])(
    'to %s leaves out credentials, type and format marks, reserved names and oversized values',
    async (next) => {
      const { app, arrival } = await start(next);
      const metadata = { ...flowing, ...staying, CC: 'q', ['k'.repeat(300)]: 'v', messageId: 'm1' };
      await sendForeign(app, { routingKey: 'Wrapped', body: { payload: {}, metadata } });
      const arrived = await arrival();
      expect([custom(arrived.metadata), arrived.metadata.causationId]).toEqual([flowing, 'm1']);
    },
  );

  it("leaves them out of another library's headers too, and the caller's header wins", async () => {
    const { app, arrival } = await start('NextBare', {
      headers: { __TypeId__: 'shop.Invoiced', tenant: 't2' },
    });
    const headers = {
      ...flowing,
      ...staying,
      trace: 'x'.repeat(40_000),
      type: 'Ordered',
      contentType: 'text/xml',
      'x-session-id': 's',
      kafka_offset: '1',
    };
    await sendForeign(app, { routingKey: 'Bare', body: {}, headers });
    expect(custom((await arrival()).metadata)).toEqual({
      ...flowing,
      tenant: 't2',
      __TypeId__: 'shop.Invoiced',
    });
  });

  it("leaves out a publish's headers, which a bare event's handler sees among its metadata", async () => {
    const { bus, arrival } = await start('NextBare');
    await bus.publish('Bare', {}, { headers: { origin: 'web' }, metadata: { tenant: 't1', type: 'trial' } });
    expect(custom((await arrival()).metadata)).toEqual({ tenant: 't1', type: 'trial' });
  });
});

describe('what flows from a handled event', () => {
  it.each(['NextBare', 'NextWrapped'])(
    'to %s gives way to the caller, who removes a key with undefined',
    async (next) => {
      const metadata = { tenant: undefined, step: 'two', Authorization: 'mine', 'x-request-id': undefined };
      const { bus, arrival } = await startRelay({}, next, { metadata });
      const first = await bus.publish(
        'Wrapped',
        {},
        { metadata: { tenant: 't1', step: 'one', region: 'eu' } },
      );
      const arrived = await arrival();
      expect(custom(arrived.metadata)).toEqual({ step: 'two', region: 'eu', Authorization: 'mine' });
      expect(arrived.metadata['x-request-id']).toBe(first['x-request-id']);
    },
  );

  it("includes our own keys that only look like another library's headers, and names once what stays", async () => {
    const { bus, log, arrival } = await startRelay({}, 'NextWrapped');
    const ours = { contentType: 'video', sessionId: 's1', 'x-original-user': 'u', kafka_cluster: 'eu' };
    for (let round = 0; round < 2; round++)
      await bus.publish('Wrapped', {}, { metadata: { ...ours, idempotencyToken: 'secret' } });
    expect(custom((await arrival()).metadata)).toEqual(ours);
    expect(log.log).toEqual([
      'The metadata key "idempotencyToken" does not flow on to what a handler publishes: it looks like a credential, or like a mark of one message. If it should, list it in the option "propagate".',
    ]);
  });

  it('is only what "propagate" lists, and the request id', async () => {
    const propagate = ['tenant', 'pageToken', 'absent', 'constructor', 'messageId'];
    const { bus, arrival } = await startRelay({ propagate }, 'NextWrapped');
    const first = await bus.publish(
      'Wrapped',
      {},
      { metadata: { tenant: 't1', region: 'eu', pageToken: 'p' } },
    );
    const { metadata } = await arrival();
    expect([custom(metadata), metadata['x-request-id'], metadata.messageId === first.messageId]).toEqual([
      { tenant: 't1', pageToken: 'p' },
      first['x-request-id'],
      false,
    ]);
  });

  it('is bounded in all, and in its ids', async () => {
    const { app, arrival } = await startRelay({}, 'NextBare');
    const keys = Object.fromEntries(Array.from({ length: 500 }, (_, n) => [`k${n}`, 'v'.repeat(1000)]));
    const metadata = { ...keys, messageId: 'm'.repeat(55_000) };
    await sendForeign(app, { routingKey: 'Wrapped', body: { payload: {}, metadata } });
    const { headers } = await arrival();
    expect(JSON.stringify(headers).length).toBeLessThan(18_000);
    expect(headers.k0).toBe(keys.k0);
  });
});
