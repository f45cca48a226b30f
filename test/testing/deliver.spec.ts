import { setImmediate as turn } from 'node:timers/promises';
import { PayloadValidationError, type EventbusPlugin } from 'nestjs-graphql-eventbus';
import { handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { appStarter, newKit } from './apps';

const startApp = appStarter();
const fail = () => Promise.reject(new Error('Down'));
const statuses = (runs: { outcome: { status: string } }[]) => runs.map(({ outcome }) => outcome.status);

describe('deliver()', () => {
  it("runs the handlers of another service's event, as its owner, and does not count it as published", async () => {
    const kit = newKit();
    const [A, B] = [handlerOf('A', 'Ordered'), handlerOf('B', 'Ordered', {}, fail)];
    const { bus } = await startApp(kit, [A, B]);
    await expect(bus.publish('Ordered', kit.sample('Ordered'))).rejects.toThrow('its owner is "shop"');

    const runs = await kit.deliver('Ordered', kit.sample('Ordered', { id: 5 }), {
      key: 'k',
      metadata: { tenant: 't' },
    });
    expect(statuses(runs).sort()).toEqual(['acked', 'dead-lettered']);
    expect(A.seen).toMatchObject([
      { key: 'k', payload: { id: '5', at: expect.any(Date) }, metadata: { service: 'shop', tenant: 't' } },
    ]);
    expect(kit.published()).toEqual([]);
    expect(await bus.deadLetters.list('B')).toHaveLength(1);
  });

  it('takes a messageId, and tells apart the messages that share one', async () => {
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed')]);
    for (const id of ['1', '2']) {
      const runs = await kit.deliver('Billed', { id }, { messageId: 'twice' });
      expect(runs).toMatchObject([{ payload: { id }, metadata: { messageId: 'twice' } }]);
    }
    for (const id of ['1', '2'])
      expect((await kit.waitFor('Billed', { handler: 'A', payload: { id } })).payload).toEqual({ id });
    expect(kit.event('Billed', {}, { messageId: 'own' }).metadata.messageId).toBe('own');
  });

  it('completes a routing key, and writes a bare event as its publisher would', async () => {
    const kit = newKit();
    const Track = handlerOf('Track', 'Moved');
    await startApp(kit, [Track]);
    await kit.deliver('Moved', { id: 3 }, { routingParams: { depot: 'north' }, metadata: { tenant: 't' } });
    await kit.deliver('Moved', { id: 3 }, { routingKey: 'south.3.out' });
    expect(Track.seen).toMatchObject([
      { routingKey: 'north.3.in', payload: { id: '3' }, metadata: { tenant: 't' } },
      { routingParams: { depot: 'south', id: '3' } },
    ]);
    await expect(kit.deliver('Moved', { id: 3 }, { routingKey: 'a' })).rejects.toThrow(
      'does not match its pattern',
    );
  });

  it('checks the payload, unless told to send it as it is', async () => {
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed')]);
    await expect(kit.deliver('Billed', {})).rejects.toThrow(PayloadValidationError);
    expect(await kit.deliver('Billed', {}, { unchecked: true })).toMatchObject([
      { payload: undefined, outcome: { status: 'dead-lettered', reason: 'invalid' } },
    ]);
  });

  it('sends an unchecked bigint as a JSON number, whose digits reach the handler and the history', async () => {
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed')]);
    const payload = { id: '9223372036854775807' };
    expect(await kit.deliver('Billed', { id: 2n ** 63n - 1n }, { unchecked: true })).toMatchObject([
      { payload },
    ]);
    await expect(kit.waitFor('Billed', { handler: 'A', payload })).resolves.toMatchObject({ payload });
  });

  it('says why an event would reach nobody', async () => {
    const kit = newKit();
    await expect(kit.deliver('Billed')).rejects.toThrow('The test kit knows no events yet. Install it');
    const { app } = await startApp(kit, [handlerOf('A', 'Billed')], {}, { init: false });
    await expect(kit.deliver('Billed')).rejects.toThrow('no app is running. Call "await app.init()" first.');
    await app.init();
    await expect(kit.deliver('Mailed')).rejects.toThrow('Cannot deliver "Mailed": no handler takes it.');
  });

  it('reaches a stream that was only just opened', async () => {
    const kit = newKit();
    const { bus } = await startApp(kit);
    const ids: unknown[] = [];
    bus.stream('Billed').subscribe(({ payload }) => ids.push(payload.id));
    await kit.deliver('Billed', { id: 1 });
    expect(ids).toEqual(['1']);
  });

  it("tells the outcome when one of the app's plugins throws or skips the handler", async () => {
    const picky: EventbusPlugin = { name: 'picky', consume: ({ payload }) => payload!.id === '1' && fail() };
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed')], { plugins: [picky] });
    expect(statuses(await kit.deliver('Billed', { id: 1 }))).toEqual(['dead-lettered']);
    expect(statuses(await kit.deliver('Billed', { id: 2 }))).toEqual(['ignored']);
  });
});

describe('idle()', () => {
  it('waits for a chain of events and retries through several apps', async () => {
    const kit = newKit();
    const Bill = handlerOf('Bill', 'Ordered', {}, async ({ payload }) => {
      await turn();
      void billing.bus.publish('Billed', { id: payload.id });
    });
    const retrying = { autoAck: 'AUTO_RETRY', retryOptions: { delay: 20 } } as const;
    const Mail = handlerOf('Mail', 'Billed', retrying, ({ retryCount, payload }) =>
      retryCount < 2 ? fail() : mailer.bus.publish('Mailed', payload),
    );
    const shop = await startApp(kit, [], { service: 'shop' });
    const billing = await startApp(kit, [Bill]);
    const mailer = await startApp(kit, [Mail], { service: 'mailer' });

    await shop.bus.publish('Ordered', kit.sample('Ordered'));
    await kit.idle();
    expect(kit.published().map(({ service }) => service)).toEqual(['shop', 'billing', 'mailer']);
    expect(statuses(kit.handled('Billed'))).toEqual(['retried', 'retried', 'acked']);
  });

  it('waits for a handler that goes on after its ack, and for an ack that comes later', async () => {
    const kit = newKit();
    const hold = gate();
    const Early = handlerOf('Early', 'Billed', {}, ({ ack }) => (ack(), hold.opened));
    const Late = handlerOf('Late', 'Mailed', { autoAck: 'NEVER' });
    await startApp(kit, [Early, Late]);

    await kit.deliver('Billed', undefined, { wait: false });
    await kit.waitFor('Billed', { outcome: 'acked' });
    await expect(kit.idle({ timeout: 10 })).rejects.toThrow(
      'not idle within 10 ms: billing.Early has events in flight.',
    );
    hold.open();
    await kit.deliver('Mailed', undefined, { wait: false });
    const event = await until(() => Late.seen[0]);
    await expect(kit.idle({ timeout: 10 })).rejects.toThrow('billing.Late has not settled Mailed');
    event.ack();
    await kit.idle();
  });

  it('does not wait for a paused handler', async () => {
    const kit = newKit();
    const { bus } = await startApp(kit, [handlerOf('A', 'Billed')]);
    await bus.pause('A');
    expect(await kit.deliver('Billed')).toEqual([]);
    await bus.resume('A');
    await kit.idle();
    expect(statuses(kit.handled())).toEqual(['acked']);
  });

  it('gives up on events that never end', async () => {
    const kit = newKit();
    const Echo = handlerOf('Echo', 'Billed', {}, ({ payload }) => bus.publish('Billed', payload));
    const { bus } = await startApp(kit, [Echo]);
    await expect(kit.deliver('Billed', undefined, { timeout: 20 })).rejects.toThrow(
      'The bus was not idle within 20 ms',
    );
  });
});

describe('skipRetryDelays()', () => {
  const slow = { autoAck: 'AUTO_RETRY', retryOptions: { delay: 3_600_000 } } as const;

  it('runs the waiting retries and all later ones at once', async () => {
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed', slow, fail)]);
    expect(await kit.deliver('Billed')).toMatchObject([{ outcome: { status: 'retried', delay: 3_600_000 } }]);
    await expect(kit.idle({ timeout: 10 })).rejects.toThrow(
      'billing.A waits for a retry, which kit.skipRetryDelays()',
    );
    await kit.skipRetryDelays().idle();
    expect(statuses(kit.handled())).toEqual(['retried', 'retried', 'retried', 'dead-lettered']);
  });

  it('works under fake timers, as do the timeouts', async () => {
    const kit = newKit().skipRetryDelays();
    await startApp(kit, [handlerOf('A', 'Billed', slow, fail)]);
    jest.useFakeTimers();
    try {
      expect(await kit.deliver('Billed')).toHaveLength(4);
      await expect(kit.waitFor('Mailed', { timeout: 5 })).rejects.toThrow('within 5 ms');
    } finally {
      jest.useRealTimers();
    }
  });
});
