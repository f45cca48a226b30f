import type { EventbusPlugin, OutgoingMessage, PluginHost } from 'nestjs-graphql-eventbus';
import { handlerOf } from '../support/start-bus';
import { appStarter, newKit } from './apps';

const startApp = appStarter();
const AT = '2025-03-04T05:06:07.000Z';
const order = {
  id: 7,
  at: AT,
  lines: [{ sku: 'a', quantity: 2 }],
  paid: { __typename: 'Card', last4: '1234' },
};

describe('published()', () => {
  it('lists what went to the broker as it was then, with field names and parsed scalars', async () => {
    const kit = newKit();
    const { bus, log } = await startApp(kit, [], { service: 'shop' });
    const given = structuredClone(order);
    const metadata = await bus.publish('Ordered', given, { key: 'k', mandatory: true });
    given.lines.length = 0;
    await bus.publish('Moved', { id: 1 }, { routingKey: 'north.1.in', metadata: { tenant: 't' } });
    await expect(bus.publish('Billed', {})).rejects.toThrow('Invalid payload');

    expect(kit.published('Ordered')).toEqual([
      {
        topic: 'Ordered',
        payload: { ...order, id: '7', at: new Date(AT) },
        metadata,
        service: 'shop',
        key: 'k',
        headers: {},
        routingKey: 'Ordered',
      },
    ]);
    expect(kit.published().slice(1)).toMatchObject([
      { topic: 'Moved', payload: { id: '1' }, metadata: { tenant: 't' } },
    ]);
    expect(log.warn).toEqual([]);
    expect(() => kit.published('Orderd')).toThrow(
      'The test kit knows no event "Orderd". Did you mean "Ordered"?',
    );
    kit.clear();
    expect(kit.published()).toEqual([]);
  });

  it('counts an event that an outbox took once it is relayed', async () => {
    const rows: OutgoingMessage[] = [];
    let host!: PluginHost;
    const outbox: EventbusPlugin = {
      name: 'outbox',
      attach: (given) => (host = given),
      publish(context, next) {
        context.divert = async (message) => void rows.push(message);
        return next();
      },
    };
    const kit = newKit();
    const { bus } = await startApp(kit, [], { plugins: [outbox] });
    const metadata = await bus.publish('Billed', { id: 1 });
    expect(kit.published()).toEqual([]);
    await host.send(rows[0]!);
    expect(kit.published()).toMatchObject([{ topic: 'Billed', payload: { id: '1' }, metadata }]);
  });
});

describe('waitFor()', () => {
  it('finds an event in the history, and one that is yet to come', async () => {
    const kit = newKit();
    const { bus } = await startApp(kit);
    await bus.publish('Billed', { id: 1 });
    const later = kit.waitFor('Billed', { payload: { id: 2 }, metadata: { tenant: 'b' } });
    expect((await kit.waitFor('Billed')).payload).toEqual({ id: '1' });
    await bus.publish('Billed', { id: 2 }, { metadata: { tenant: 'a' } });
    const { messageId } = await bus.publish('Billed', { id: 2 }, { metadata: { tenant: 'b' } });
    expect((await later).metadata.messageId).toBe(messageId);
  });

  it('compares a partial payload as it travels', async () => {
    const kit = newKit();
    const { bus } = await startApp(kit, [], { service: 'shop' });
    await bus.publish('Ordered', { ...order, extra: { a: [1] } });
    const wait = (payload: object) => kit.waitFor('Ordered', { payload, timeout: 1 });

    for (const payload of [
      { id: '7', at: new Date(AT), note: null },
      { id: 7, at: '2025-03-04T05:06:07Z', lines: [{ quantity: 2 }] },
      { paid: { __typename: 'Card' }, extra: { a: [1] } },
    ]) {
      expect((await wait(payload)).topic).toBe('Ordered');
    }
    await expect(wait({ lines: [{ quantity: 3 }] })).rejects.toThrow('(payload.lines.0.quantity differs)');
    await expect(wait({ lines: [] })).rejects.toThrow('(payload.lines differs)');
    await expect(wait({ note: 'a' })).rejects.toThrow('(payload.note differs)');
    await expect(wait({ paid: { code: 'a' } })).rejects.toThrow('(payload.paid.code differs)');
    await expect(wait({ line: [] })).rejects.toThrow(
      'waitFor: Order has no field "line". Did you mean "lines"?',
    );
  });

  it('finds a run by outcome and handler, and by fields that the handler does not select', async () => {
    const kit = newKit();
    const Failing = handlerOf('Failing', 'Ordered', { document: '{ Ordered { id } }' }, () => {
      throw new Error('No stock');
    });
    await startApp(kit, [handlerOf('Fine', 'Ordered'), Failing]);
    const waiting = kit.waitFor('Ordered', { outcome: 'dead-lettered', payload: { lines: [{ sku: 'a' }] } });
    await kit.deliver('Ordered', order);
    expect(await waiting).toMatchObject({
      handler: 'Failing',
      payload: { id: '7' },
      outcome: { reason: 'failed', error: { message: 'No stock' } },
    });
    expect((await kit.waitFor('Ordered', { handler: 'Fine' })).outcome).toEqual({ status: 'acked' });
  });

  it('times out with what did happen, and no payload values', async () => {
    const kit = newKit();
    const Bill = handlerOf('Bill', 'Ordered', {}, async () => {
      await bus.publish('Billed', { id: 'secret' });
      await bus.publish('Mailed', {});
    });
    const { bus } = await startApp(kit, [Bill]);
    await expect(kit.waitFor('Mailed', { timeout: 1 })).rejects.toThrow(
      'No "Mailed" was published within 1 ms. Nothing was published or handled.',
    );
    await kit.deliver('Ordered');
    const error = await kit
      .waitFor('Billed', { payload: { id: 'other' }, timeout: 5 })
      .catch((error) => error);
    expect(error.message.split('\n')).toEqual([
      'No matching "Billed" was published within 5 ms. What happened:',
      '  - Ordered was delivered by the kit',
      '  - Billed was published by billing (payload.id differs)',
      expect.stringMatching(/^ {2}- Mailed could not be published by billing: .* id: Expected ID!/),
      expect.stringMatching(/^ {2}- Ordered was dead-lettered by billing.Bill: failed: Invalid payload/),
    ]);
  });

  it('refuses a misspelt filter instead of matching more than was meant', async () => {
    const kit = newKit();
    await startApp(kit);
    await expect(kit.waitFor('Billed', { outcom: 'acked' } as any)).rejects.toThrow(
      'Did you mean "outcome"?',
    );
    await expect(kit.waitFor('Billed', { outcome: 'ack' } as any)).rejects.toThrow('Did you mean "acked"?');
  });
});
