import { memory, PayloadValidationError } from 'nestjs-graphql-eventbus';
import { blockEventLoop } from '../support/block-event-loop';
import { busStarter, handlerOf, PING_SDL } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';

const startBus = busStarter();
const UUID = expect.stringMatching(/^[0-9a-f-]{36}$/);
const never = () => new Promise(() => undefined);

describe('metadata', () => {
  it('is set by the bus, whatever the caller gives for the id and the time', async () => {
    const { bus } = await startBus({ service: 'shop' });
    const given = {
      messageId: 'mine',
      publishTime: 'now',
      'x-request-id': 'r1',
      tenant: 't1',
      unset: undefined,
    };
    expect(await bus.publish('Ping', { n: 1 }, { metadata: given })).toStrictEqual({
      'x-request-id': 'r1',
      messageId: UUID,
      publishTime: expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:.]+Z$/),
      service: 'shop',
      schemaChecksum: expect.stringMatching(/^[0-9a-f]+$/),
      tenant: 't1',
    });
  });

  it('flows from each handled event to what its handler publishes, and to nothing else', async () => {
    const { open, opened } = gate();
    const Relay = handlerOf('Relay', 'Ping', {}, async ({ payload }) => {
      await opened;
      await bus.publish('Pong', payload, { metadata: { step: 'two' } });
    });
    const End = handlerOf('End', 'Pong');
    const { bus } = await startBus({}, [Relay, End]);
    const sent = await Promise.all(
      [1, 2].map((n) => bus.publish('Ping', { n }, { metadata: { tenant: `t${n}`, step: 'one' } })),
    );
    await until(() => Relay.seen.length === 2);
    open();
    await until(() => End.seen.length === 2);
    expect(End.seen.map(({ metadata }) => metadata)).toMatchObject(
      sent.map((first) => ({
        'x-request-id': first['x-request-id'],
        causationId: first.messageId,
        tenant: first.tenant,
        step: 'two',
      })),
    );
    expect(Object.keys(await bus.publish('Pong', { n: 3 }))).not.toEqual(
      expect.arrayContaining(['causationId']),
    );
  });
});

describe('publish', () => {
  it('refuses an invalid payload with every issue, and sends nothing', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({}, [Handler]);
    const error = await bus.publish('Ping', { n: '5', text: 5 }).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(PayloadValidationError);
    expect(error.issues.map(({ path }: any) => path)).toEqual([['n'], ['text']]);
    await bus.publish('Ping', { n: 2 });
    await until(() => Handler.seen.length > 0);
    expect(Handler.seen.map(({ payload }) => payload.n)).toEqual([2]);
  });

  it('strips unknown fields on request', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ unknownFields: 'strip' }, [Handler]);
    await bus.publish('Ping', { n: 1, password: 'x' });
    expect((await until(() => Handler.seen[0]))._fullData).toEqual({ n: 1 });
  });

  it('suggests the nearest event, or does nothing with allowInvalidTopic', async () => {
    await expect((await startBus()).bus.publish('Pingg', {})).rejects.toMatchObject({
      code: 'UNKNOWN_EVENT',
      message: 'Cannot publish "Pingg": the schema has no such event. Did you mean "Ping"?',
    });
    const { bus, log } = await startBus({ allowInvalidTopic: true });
    await expect(bus.publish('Other', {})).resolves.toMatchObject({ messageId: UUID });
    expect(log.warn).toEqual([]);
  });

  it("refuses another service's event", async () => {
    const publishes = 'type Own { n: Int } type Query { Own: Own!, Lent: Own! @event(owner: "bank") }';
    const { bus } = await startBus({ service: 'shop', publishes });
    await expect(bus.publish('Own', {})).resolves.toBeDefined();
    await expect(bus.publish('Ping', { n: 1 })).rejects.toThrow('it is not in the SDL under "publishes"');
    await expect(bus.publish('Lent', {})).rejects.toMatchObject({
      code: 'NOT_OWNER',
      message:
        'Cannot publish "Lent": its owner is "bank", and this service is "shop". Publish it from its owner.',
    });
  });

  it.each([
    [{ mandatroy: true }, '"mandatroy" is not an option. Did you mean "mandatory"?'],
    [{ metadata: { user: 7 } }, '"metadata.user" must be a string, but has the type number.'],
    [
      { headers: { 'eventbus-reason': 'x' } },
      '"headers.eventbus-reason" begins with "eventbus-", which is reserved. Rename it.',
    ],
    [{ priority: 300 }, '"priority" must be a whole number from 0 to 255, but is 300.'],
    [{ key: 12345 }, '"key" must be a string, but has the type number.'],
    [{ key: '' }, '"key" must take 1 to 1,024 bytes.'],
  ])('refuses the options %j', async (options, why) => {
    const { bus } = await startBus();
    await expect(bus.publish('Ping', { n: 1 }, options as any)).rejects.toMatchObject({
      message: `Cannot publish "Ping": ${why}`,
    });
  });

  it('refuses a payload that is too large, too deep or circular', async () => {
    const schema = 'type Node { next: Node, text: String } type Query { Tree: Node! }';
    const { bus } = await startBus({ schema, limits: { maxMessageBytes: 500, maxDepth: 3 } });
    const circle: any = {};
    circle.next = circle;
    await expect(bus.publish('Tree', { text: 'é'.repeat(200) })).rejects.toMatchObject({ code: 'TOO_LARGE' });
    await expect(bus.publish('Tree', { next: { next: { next: {} } } })).rejects.toThrow(
      'deeper than 3 levels',
    );
    await expect(bus.publish('Tree', circle)).rejects.toThrow(/circular|itself/i);
    await expect(bus.publish('Tree', { next: { next: {} } })).resolves.toBeDefined();
  });

  it('warns once for each event that nobody subscribes to', async () => {
    const { bus, log } = await startBus();
    for (const topic of ['Ping', 'Ping', 'Pong']) await bus.publish(topic, { n: 1 });
    expect(log.warn.map((line) => line.split(',')[0])).toEqual([
      'Nobody subscribes to "Ping"',
      'Nobody subscribes to "Pong"',
    ]);
  });

  it('is refused once the app has closed', async () => {
    const { app, bus } = await startBus();
    await app.close();
    await expect(bus.publish('Ping', { n: 1 })).rejects.toMatchObject({
      code: 'CLOSED',
      mayHaveBeenDelivered: false,
    });
    expect(bus.health()).toMatchObject({ status: 'down', connection: { reason: 'closed' } });
  });
});

describe('publishAll', () => {
  it('checks all before it sends any', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({}, [Handler]);
    const batch = (...numbers: unknown[]) => numbers.map((n) => ({ topic: 'Ping', payload: { n } }));
    await expect(bus.publishAll(batch(1, 'two'))).rejects.toBeInstanceOf(PayloadValidationError);
    const sent = await bus.publishAll(batch(3, 4));
    await until(() => Handler.seen.length >= 2);
    expect(Handler.seen.map(({ payload, metadata }) => [payload.n, metadata])).toEqual([
      [3, sent[0]],
      [4, sent[1]],
    ]);
  });

  it('sends a batch larger than maxPendingPublishes, in order', async () => {
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ maxPendingPublishes: 5 }, [Handler]);
    const numbers = Array.from({ length: 3000 }, (_, n) => n);
    await bus.publishAll(numbers.map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => Handler.seen.length === 3000);
    expect(Handler.seen.map(({ payload }) => payload.n)).toEqual(numbers);
  });
});

describe('while the broker does not confirm', () => {
  it('does not give up on a confirm that waits behind a blocked event loop', async () => {
    const confirmAfterTimers = () =>
      new Promise((confirm) => setTimeout(() => setImmediate(confirm, true), 1));
    const transport = altered(memory(), () => ({ send: confirmAfterTimers }));
    const { bus } = await startBus({ transport, publishTimeout: 20 });
    const published = bus.publish('Ping', { n: 1 });
    blockEventLoop(100);
    await expect(published).resolves.toMatchObject({ service: 'app' });
  });

  it.each([true, false])(
    'gives up at publishTimeout, and says whether the event may have left (%s)',
    async (mayHaveLeft) => {
      const transport = altered(memory(), () => ({
        send: never,
        withdraw: () => !mayHaveLeft,
        fault: () => 'blocked',
      }));
      const { bus } = await startBus({ transport, publishTimeout: 20 });
      await expect(bus.publish('Ping', { n: 1 })).rejects.toMatchObject({
        code: 'TIMEOUT',
        mayHaveBeenDelivered: mayHaveLeft,
        message: expect.stringMatching(
          mayHaveLeft ? /20 ms \(blocked\)\. It may have been delivered/ : /It was not delivered\.$/,
        ),
      });
      expect(bus.health().pendingPublishes).toBe(0);
    },
  );

  it('refuses more than maxPendingPublishes, and fails the rest at close', async () => {
    const transport = altered(memory(), () => ({ send: never }));
    const { app, bus } = await startBus({
      schema: PING_SDL,
      transport,
      maxPendingPublishes: 2,
      shutdownTimeout: 0,
    });
    const codes = [1, 2, 3].map((n) => bus.publish('Ping', { n }).catch(({ code }) => code));
    expect(await codes[2]).toBe('TOO_MANY_PENDING');
    await app.close();
    expect(await Promise.all(codes)).toEqual(['CLOSED', 'CLOSED', 'TOO_MANY_PENDING']);
  });
});
