// What the emulator cannot show, because it takes hours or only the real service does it. Pub/Sub is a mock here.
import { setImmediate } from 'node:timers/promises';
import { DeadLetters } from '../../../lib/transports/pubsub/consuming/dead-letters';
import { Leases } from '../../../lib/transports/pubsub/consuming/leases';
import { RetryScheduler } from '../../../lib/transports/pubsub/consuming/retry-scheduler';
import { Publisher } from '../../../lib/transports/pubsub/publishing/publisher';
import { ClientPool } from '../../../lib/transports/pubsub/service/client-pool';
import { isTransient } from '../../../lib/transports/pubsub/service/status';
import { toSettings } from '../../../lib/transports/pubsub/settings';
import { layoutOf } from '../../../lib/transports/pubsub/topology/layout';
import { Topology } from '../../../lib/transports/pubsub/topology/topology';
import { recordingLogger } from '../../support/recording-logger';
import { gate } from '../../support/until';

const [MINUTE, DAY] = [60_000, 86_400_000];
const status = (code: number) => Object.assign(new Error(`${code} refused`), { code });

function mockContext() {
  const api = {
    call: jest.fn(async (_method: string, _path: string, _request: any): Promise<any> => ({})),
    pull: jest.fn(async (): Promise<any[]> => []),
    pause: () => setImmediate(),
    topic: (name: string) => `topics/${name}`,
    subscription: (name: string) => `subscriptions/${name}`,
  };
  return {
    api,
    settings: toSettings({ scanPatience: 0 }, false),
    logger: recordingLogger(),
    republisher: { store: jest.fn(async () => undefined) },
    topology: { findSubscription: async () => ({ ackDeadlineSeconds: 30 }) },
    requests: (method: string) =>
      api.call.mock.calls.filter(([name]) => name === method).map((call) => call[2]),
  } as any;
}

const layoutFor = (context: any, more = {}) =>
  layoutOf({ name: 'a.B', routes: [{ binding: 'Ping' }], ...more } as any, context.settings);

function stored(id: number, time: number, attributes = {}, data = Buffer.from('{}')) {
  const publishTime = { seconds: Math.floor(time / 1000), nanos: (time % 1000) * 1e6 };
  return { ackId: `ack${id}`, message: { messageId: `${id}`, data, attributes, publishTime } };
}

beforeEach(() => jest.useFakeTimers({ doNotFake: ['setImmediate', 'nextTick'] }));
afterEach(() => jest.useRealTimers());

describe('a lease', () => {
  async function pass(ms: number) {
    for (let gone = 0; gone < ms; gone += 5000) {
      jest.advanceTimersByTime(5000);
      await setImmediate();
    }
  }

  it('is renewed beyond the hour at which the client gives up', async () => {
    const { api, logger, requests } = mockContext();
    const lease = new Leases(api, 's', 30_000, logger).hold('a');
    await pass(90 * MINUTE);
    expect(lease.stale).toBe(false);
    expect(requests('modifyAckDeadline').at(-1)).toEqual({ ackIds: ['a'], ackDeadlineSeconds: 30 });
  });

  it('goes stale when it cannot be renewed, and then takes the message from nobody', async () => {
    const { api, logger, requests } = mockContext();
    api.call.mockRejectedValue(status(14));
    const leases = new Leases(api, 's', 30_000, logger);
    const lease = leases.hold('a');
    await pass(35_000);
    expect(lease.stale).toBe(true);
    await leases.close();
    expect(requests('modifyAckDeadline').filter((request: any) => request.ackDeadlineSeconds === 0)).toEqual(
      [],
    );
  });

  it('names a blocked event loop as the cause of its expiry, once for all that expired with it', async () => {
    const { api, logger } = mockContext();
    const leases = new Leases(api, 's', 30_000, logger);
    const held = [leases.hold('a'), leases.hold('b')];
    jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 41_000);
    const reason =
      'The Pub/Sub lease expired, because the event loop was blocked for 40000 ms. Move that work off the event loop, or raise ackDeadline of pubsub(), which is 30000 ms.';
    expect(held[0]!.staleReason).toBe(reason);
    for (const lease of held) lease.ack();
    expect(logger.lines.warn).toEqual([`"s" may deliver messages twice. ${reason}`]);
  });

  it('stays stale when a renewal is confirmed too late', async () => {
    const { api, logger } = mockContext();
    const answer = gate();
    api.call.mockReturnValue(answer.opened);
    const lease = new Leases(api, 's', 30_000, logger).hold('a');
    await pass(30_000);
    jest.advanceTimersByTime(1);
    expect(lease.staleReason).toContain('no renewal was confirmed in time');
    answer.open();
    await setImmediate();
    expect(lease.stale).toBe(true);
  });

  it('is first renewed within the shortest deadline, to which another instance may have changed it', async () => {
    const { api, logger, requests } = mockContext();
    new Leases(api, 's', 600_000, logger).hold('a');
    jest.advanceTimersByTime(7000);
    await setImmediate();
    expect(requests('modifyAckDeadline')).toEqual([{ ackIds: ['a'], ackDeadlineSeconds: 600 }]);
  });

  it('has its ack repeated and flushed on closing, in requests of a legal size', async () => {
    const { api, logger, requests } = mockContext();
    api.call.mockRejectedValueOnce(status(14));
    const leases = new Leases(api, 's', 30_000, logger);
    for (let n = 0; n < 2500; n++) leases.hold(`${n}`).ack();
    expect(await leases.close()).toBe(true);
    expect(requests('acknowledge').map(({ ackIds }: any) => ackIds.length)).toEqual([1000, 1000, 500, 1000]);
  });
});

describe('a waiting retry', () => {
  /** Plays Pub/Sub, which delivers it again at each deadline, until it has been moved on. */
  async function waitOut(delay: number, more = {}) {
    const context = mockContext();
    const layout = layoutFor(context, more);
    const scheduler = new RetryScheduler(context, layout);
    const due = Date.now() + delay;
    let received = stored(1, Date.now(), { 'eventbus-due': `${due}` });
    let [movedAt, oldest] = [0, 0];
    const deadlines: number[] = [];
    context.republisher.store.mockImplementation(async (plan: unknown, republished: any) => {
      if (plan === layout.retry) movedAt = Date.now();
      else received = stored(2, Date.now(), republished.attributes);
    });
    while (!movedAt) {
      oldest = Math.max(oldest, Date.now() - received.message.publishTime.seconds * 1000);
      const lease = { ack: jest.fn(), release: (seconds: number) => deadlines.push(seconds) };
      const before = deadlines.length;
      scheduler.onPulled([{ received, lease } as any]);
      if (deadlines.length > before) jest.advanceTimersByTime(deadlines.at(-1)! * 1000);
      else jest.runAllTimers();
    }
    return { lateness: movedAt - due, deadlines, oldest };
  }

  it('outlasts the longest deadline and the longest lease, and is looked at once in ten minutes', async () => {
    const { lateness, deadlines } = await waitOut(125 * MINUTE);
    expect([lateness, deadlines]).toEqual([0, [...Array(12).fill(600), 295]]);
  });

  it("outlasts its subscription's retention", async () => {
    const { lateness, oldest } = await waitOut(3 * DAY, { expires: DAY });
    expect(lateness).toBe(0);
    expect(oldest).toBeLessThan(DAY);
  });

  it('is left to Pub/Sub when a thousand others are being timed', () => {
    const context = mockContext();
    const release = jest.fn();
    const batch = Array.from({ length: 1001 }, (_, n) => ({
      received: stored(n, Date.now(), { 'eventbus-due': `${Date.now() + 1500}` }),
      lease: { release },
    }));
    new RetryScheduler(context, layoutFor(context)).onPulled(batch as any);
    expect(release.mock.calls).toEqual([[2]]);
  });

  it.each([
    ['eventbus.a.B~on.Pong', ['Pong']],
    ['eventbus.a.B~on.Pon~~0123456789abcdef', []],
  ])(
    'that Pub/Sub moved from %s, which only other instances read, never loses its event',
    async (from, events) => {
      const context = mockContext();
      const lease = { ack: jest.fn(), release: jest.fn() };
      const received = stored(1, 0, { CloudPubSubDeadLetterSourceSubscription: from });
      new RetryScheduler(context, layoutFor(context)).onPulled([{ received, lease } as any]);
      await setImmediate();
      const republished = context.republisher.store.mock.calls.map(
        ([, republished]: any) => republished.attributes['eventbus-event'],
      );
      expect([republished, lease.ack.mock.calls.length]).toEqual([events, events.length]);
    },
  );

  it('stays where it is when it cannot be moved', async () => {
    const context = mockContext();
    context.republisher.store.mockRejectedValue(new Error('No.'));
    const lease = { ack: jest.fn(), release: jest.fn() };
    new RetryScheduler(context, layoutFor(context)).onPulled([{ received: stored(1, 0), lease } as any]);
    await setImmediate();
    expect([lease.ack.mock.calls, lease.release.mock.calls]).toEqual([[], [[10]]]);
    expect(context.logger.lines.error).toEqual(['A retry stays in "eventbus.a.B~wait" for now: No.']);
  });
});

describe('a scan of dead letters', () => {
  async function idsFrom(context: any, responses: unknown[][]) {
    context.api.pull.mockImplementation(async () => {
      jest.advanceTimersByTime(500);
      return responses.shift() ?? [];
    });
    const ids: unknown[] = [];
    await new DeadLetters(context, () => undefined).scan(
      'a.B',
      ({ messageId }) => (ids.push(messageId), 'keep'),
    );
    return ids;
  }

  it('goes on past empty pulls, sorts by age, and shows a repeated dead letter once', async () => {
    const context = { ...mockContext(), settings: toSettings({}, false) };
    const none = Array(8).fill([]);
    const again = { ...stored(2, 2000), ackId: 'newer' };
    expect(await idsFrom(context, [...none, [stored(2, 2000)], ...none, [stored(1, 1000), again]])).toEqual([
      '1',
      '2',
    ]);
    expect(context.requests('modifyAckDeadline').at(-1)).toEqual({
      ackIds: ['newer', 'ack1'],
      ackDeadlineSeconds: 0,
    });
  });

  it("leaves out later dead letters, but none that only Pub/Sub's clock makes later", async () => {
    const [now, soon] = [Date.now(), Date.now() + 100];
    const failed = (time: number) => ({ 'eventbus-failed-at': new Date(time).toISOString() });
    const deadLetters = [stored(1, soon, failed(now)), stored(2, soon, failed(soon)), stored(3, soon)];
    expect(await idsFrom(mockContext(), [deadLetters])).toEqual(['1']);
  });

  it('reads all of more dead letters than it holds at once, sorted within each window', async () => {
    const large = Buffer.alloc(8_000_000);
    const responses = [10, 9, 8, 7, 6, 5, 4, 3, 2, 1].map((n) => [stored(n, n, {}, large)]);
    expect((await idsFrom(mockContext(), responses)).join()).toBe('3,4,5,6,7,8,9,10,1,2');
  });

  it('keeps a dead letter whose replay fails', async () => {
    const context = mockContext();
    context.api.pull.mockResolvedValueOnce([stored(1, 1000)]);
    context.republisher.store.mockRejectedValue(new Error('No.'));
    const deadLetters = new DeadLetters(context, () => layoutFor(context));
    await expect(deadLetters.scan('a.B', () => ({ replay: {} }))).rejects.toThrow('No.');
    expect(context.requests('acknowledge')).toEqual([]);
  });

  it('reports no purge that Pub/Sub has not confirmed', async () => {
    const context = mockContext();
    context.api.pull.mockResolvedValueOnce([stored(1, 1000)]);
    context.api.call.mockRejectedValue(status(7));
    await expect(new DeadLetters(context, () => undefined).purge('a.B')).rejects.toThrow('did not confirm');
  });
});

describe('publishing', () => {
  const wanted = () => ({ abandoned: false });

  it('keeps the order of a key through a failure, and never mixes keys in a request', async () => {
    const { api, requests } = mockContext();
    const publisher = new Publisher(api);
    const send = (data: string) => publisher.publish('t', { data, orderingKey: data[0] }, wanted());
    const failure = gate();
    api.call.mockImplementationOnce(() => failure.opened.then(() => Promise.reject(status(14))));
    const first = send('a1');
    await send('b1');
    const second = send('a2');
    await send('b2');
    failure.open();
    await Promise.all([first, second]);
    const sent = requests('publish').map(({ messages }: any) => messages.map(({ data }: any) => data).join());
    expect(sent).toEqual(['a1', 'b1', 'b2', 'a1', 'a2']);
  });

  it('keeps a request within 1,000 messages and 10 MB', async () => {
    const { api, requests } = mockContext();
    const publisher = new Publisher(api);
    const sizes = [...Array(1001).fill(1), 6_000_000, 6_000_000];
    await Promise.all(sizes.map((size) => publisher.publish('t', { data: Buffer.alloc(size) }, wanted())));
    expect(requests('publish').map(({ messages }: any) => messages.length)).toEqual([1000, 1, 1, 1]);
  });

  it('leaves it to a sender with its own schedule to repeat what is over quota, but not an unanswered call', async () => {
    const { api, requests } = mockContext();
    api.call.mockRejectedValueOnce(status(14)).mockRejectedValueOnce(status(8));
    const publisher = new Publisher(api);
    const results = await Promise.allSettled([
      publisher.publish('t', { data: 'once' }, { ...wanted(), resend: false }),
      publisher.publish('t', { data: 'again' }, wanted()),
    ]);
    expect(results).toMatchObject([
      { reason: { message: 'Cannot write to the topic "t": 8 refused.', mayHaveBeenDelivered: true } },
      { status: 'fulfilled' },
    ]);
    const sent = requests('publish').map(({ messages }: any) => messages.map(({ data }: any) => data).join());
    expect(sent).toEqual(['once,again', 'once,again', 'again']);
  });

  it('names the missing role', async () => {
    const { api } = mockContext();
    api.call.mockRejectedValue(status(7));
    await expect(new Publisher(api).publish('t', {}, wanted())).rejects.toMatchObject({
      message: 'Cannot write to the topic "t": 7 refused. Grant this account roles/pubsub.publisher.',
      mayHaveBeenDelivered: false,
    });
  });
});

describe('the set-up', () => {
  it('takes the 31-day expiry off a subscription that was made elsewhere', async () => {
    const context = mockContext();
    const found = {
      topic: 'topics/eventbus.a.B~dead',
      ackDeadlineSeconds: 30,
      messageRetentionDuration: { seconds: '2678400' },
      expirationPolicy: { ttl: { seconds: '2678400' } },
    };
    context.api.call.mockResolvedValue(found);
    await new Topology(context.api, context.settings, context.logger).ensure(layoutFor(context).dead, true);
    const [{ subscription, updateMask }] = context.requests('updateSubscription');
    expect([subscription.expirationPolicy, updateMask.paths]).toEqual([{}, ['expiration_policy']]);
  });

  it('warns of exactly-once delivery, under which its acks would be refused', async () => {
    const context = mockContext();
    context.api.call.mockResolvedValue({
      topic: 'topics/eventbus.a.B~dead',
      enableExactlyOnceDelivery: true,
    });
    await new Topology(context.api, context.settings, context.logger).ensure(layoutFor(context).dead, true);
    expect(context.logger.lines.warn).toEqual([expect.stringContaining('has exactly-once delivery on')]);
  });

  it.each([
    ['finds no credentials', () => Promise.reject(new Error('Could not load the default credentials.'))],
    ['looks for credentials for ever', () => gate().opened],
    ['is closed as it opens', async (pool: ClientPool) => pool.clear()],
  ])('takes a connection that %s for an outage, and opens another', async (_, fault) => {
    const initialize = jest.fn(async () => {}).mockImplementationOnce(() => fault(pool));
    const create = jest.fn(() => ({ initialize, close: async () => {} }) as any);
    const pool: ClientPool = new ClientPool(create);
    const first = pool.use(async () => 'used').catch(isTransient);
    await jest.advanceTimersByTimeAsync(15_000);
    expect([await first, await pool.use(async () => 'used')]).toEqual([true, 'used']);
    expect(create).toHaveBeenCalledTimes(2);
  });

  it('names the role that it lacks', async () => {
    const { api, settings, logger } = mockContext();
    api.call.mockRejectedValueOnce(status(5)).mockRejectedValueOnce(status(7));
    await expect(new Topology(api, settings, logger).ensureTopic('t')).rejects.toThrow(
      'Cannot create topics/t: 7 refused. Grant this account roles/pubsub.editor.',
    );
  });

  it('opens another connection before one has the 100 calls that Google allows', async () => {
    const create = jest.fn(() => ({ initialize: async () => undefined }) as any);
    const pool = new ClientPool(create);
    const many = () => Promise.all(Array.from({ length: 101 }, () => pool.use(async () => undefined)));
    await many();
    await many();
    expect(create).toHaveBeenCalledTimes(2);
  });
});
