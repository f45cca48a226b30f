import { EventEmitter } from 'node:events';
import { ConfirmWindow } from '../../../../lib/transports/rabbitmq/publishing/confirm-window';
import { until } from '../../../support/until';
import { bodies, harness, message, numbers } from '../harness';

/** Run with each version of amqplib. */
export function publishing(): void {
  const h = harness();

  it('tells routed from unroutable messages that are in flight together', async () => {
    const connection = await h.connect();
    const { name } = await h.subscribe(connection, { ack: true });
    const sends = numbers(200).map((_, index) => connection.send(message(index % 3 ? name : 'Nobody')));
    expect(await Promise.all(sends)).toEqual(numbers(200).map((_, index) => index % 3 !== 0));
  });

  it('knows a returned message whose id or routing key has half a surrogate pair', async () => {
    const connection = await h.connect();
    const cut = 'Nobody😀'.slice(0, -1);
    const messages = [message(cut), message('Nobody', 'body', { messageId: cut })];
    expect(await Promise.all(messages.map((each) => connection.send(each)))).toEqual([false, false]);
  });

  it('goes on when messages that were given up on are never confirmed', async () => {
    const connection = await h.connect();
    const write = jest.spyOn(ConfirmWindow.prototype, 'write');
    await connection.send(message('Warm-up'));
    (write.mock.contexts[0] as ConfirmWindow).channel.removeAllListeners('ack');
    write.mockRestore();

    const unconfirmed = numbers(1024).map(() => message('Nobody'));
    const abandoned = Promise.allSettled(unconfirmed.map((each) => connection.send(each)));
    const sub = await h.subscribe(connection);
    const next = connection.send(message(sub.name));
    for (const each of unconfirmed) connection.withdraw!(each);
    expect(await next).toBe(true);
    expect(new Set((await abandoned).map(({ status }) => status))).toEqual(new Set(['rejected']));
  });

  it('sends unconfirmed messages again after a failover, with the same ids and in order', async () => {
    const [first, second] = [await h.proxy(), await h.proxy()];
    const sub = await h.subscribe(await h.connect(), { ack: true });
    const connection = await h.connect({ connections: [first.url, second.url] });
    await connection.send(message('Warm-up'));

    first.silence({ replies: true });
    const messages = numbers(20).map((body) => message(sub.name, body));
    const sends = Promise.all(messages.map((each) => connection.send(each)));
    await until(() => sub.got.length === 20);
    first.refuse();

    expect(await sends).toEqual(messages.map(() => true));
    await until(() => sub.got.length === 40);
    const ids = messages.map((each) => each.messageId);
    expect(sub.got.map((delivery) => delivery.message.messageId)).toEqual([...ids, ...ids]);
    await until(() => connection.fault() === undefined);
  });

  it('withdraws what has not left, and does not repeat what has', async () => {
    const proxy = await h.proxy();
    const sub = await h.subscribe(await h.connect(), { ack: true });
    const connection = await h.connect({ connections: [proxy.url] });
    await connection.send(message('Warm-up'));

    proxy.silence({ replies: true });
    const [left, unsent] = [message(sub.name, 'left'), message(sub.name, 'unsent')];
    connection.send(left).catch(() => {});
    await sub.next();
    expect(connection.withdraw!(left)).toBe(false);

    proxy.refuse();
    await until(() => connection.fault()?.startsWith('Not connected to RabbitMQ'));
    connection.send(unsent).catch(() => {});
    const last = connection.send(message(sub.name, 'last'));
    expect(connection.withdraw!(unsent)).toBe(true);
    proxy.restore();

    await last;
    await sub.next();
    expect(bodies(sub.got)).toEqual(['left', 'last']);
  });

  it('tries a nacked message again for a while, apart from the others, and then rejects it', async () => {
    const connection = await h.connect();
    const bindingQueueOptions = {
      maxLength: 1,
      arguments: { 'x-overflow': 'reject-publish', 'x-queue-type': 'classic' },
    };
    const sub = await h.subscribe(connection, { start: false, ack: true, bindingQueueOptions });
    await connection.send(message(sub.name, 'first'));
    const full = await h.subscribe(connection, { start: false, bindingQueueOptions });
    await connection.send(message(full.name));
    const witness = await h.subscribe(connection, { routes: [{ exchange: undefined, binding: sub.name }] });

    const refusal = connection.send(message(full.name)).catch((error) => error.message);
    const second = connection.send(message(sub.name, 'second'));
    await witness.next();
    expect(await connection.send(message('Nobody'))).toBe(false);
    await sub.subscription.start();
    expect(await second).toBe(true);
    expect(await refusal).toContain('a queue that it goes to is full');
    expect(bodies(sub.got)).toEqual(['first', 'second']);
  });

  it('rejects at the first nack a message that its caller repeats, so that other queues get it once', async () => {
    const connection = await h.connect();
    const bindingQueueOptions = {
      maxLength: 0,
      arguments: { 'x-overflow': 'reject-publish', 'x-queue-type': 'classic' },
    };
    const { name } = await h.subscribe(connection, { start: false, bindingQueueOptions });
    const routes = [name, 'Other'].map((binding) => ({ exchange: undefined, binding }));
    const witness = await h.subscribe(connection, { routes });
    await expect(connection.send(message(name, 'refused', { resend: false }))).rejects.toThrow('is full');
    await connection.send(message('Other', 'next'));
    await until(() => bodies(witness.got).includes('next'));
    expect(bodies(witness.got)).toEqual(['refused', 'next']);
  });

  it('sends a nacked message again on a new channel', async () => {
    const connection = await h.connect();
    const bindingQueueOptions = {
      maxLength: 0,
      arguments: { 'x-overflow': 'reject-publish', 'x-queue-type': 'classic' },
    };
    const { name } = await h.subscribe(connection, { start: false, bindingQueueOptions });
    const write = jest.spyOn(ConfirmWindow.prototype, 'write');
    try {
      connection.send(message(name)).catch(() => {});
      await until(() => write.mock.contexts.length >= 2);
      expect((write.mock.contexts[0] as any).channel === (write.mock.contexts[1] as any).channel).toBe(false);
    } finally {
      write.mockRestore();
    }
  });

  it('stops waiting for the confirms of a channel that has closed', async () => {
    const channel = Object.assign(new EventEmitter(), { publish() {}, connection: { channels: [] } });
    const window = new ConfirmWindow(channel as any, 'exchange', jest.fn(), jest.fn());
    window.write({ publication: {} } as any);
    jest.useFakeTimers();
    try {
      void window.drain();
      channel.emit('close');
      await jest.advanceTimersByTimeAsync(0);
      expect(jest.getTimerCount()).toBe(0);
    } finally {
      jest.useRealTimers();
    }
  });

  it('fails only the messages for a missing exchange, and repeats no others', async () => {
    const missing = h.scope.name('exchange');
    const connection = await h.connect({ exchanges: { [missing]: { declare: false } } });
    const sub = await h.subscribe(connection, { ack: true });
    const results = await Promise.allSettled(
      numbers(12).map((body, index) =>
        connection.send(message(sub.name, body, index % 4 ? {} : { exchange: missing })),
      ),
    );
    const refused = expect.stringContaining(
      `RabbitMQ refused the message: NOT_FOUND - no exchange '${missing}'`,
    );
    expect(results.map((result: any) => result.value ?? result.reason.message)).toEqual(
      numbers(12).map((_, index) => (index % 4 ? true : refused)),
    );
    await until(() => sub.got.length >= 9);
    expect(bodies(sub.got)).toEqual(numbers(12).filter((_, index) => index % 4));
  });

  it.each([
    [{ routingKey: 'é'.repeat(128) }, 'The routing key is over the 255 bytes'],
    [{ headers: { big: 'x'.repeat(70_000) } }, 'the most on RabbitMQ is 49152'],
    [{ key: 'x'.repeat(70_000) }, 'the most on RabbitMQ is 49152'],
    [{ headers: { ['n'.repeat(256)]: 1 } }, "A header's name is over the 255 bytes"],
    [{ headers: { BCC: 'other' } }, 'RabbitMQ routes by the header "BCC"'],
    [{ messageId: 'x'.repeat(256) }, 'AMQP cannot carry the message'],
    [{ headers: { n: NaN } }, 'the number in the header "n"'],
    [{ headers: { n: -1e30 } }, 'the number in the header "n"'],
  ])('refuses what AMQP cannot carry (%#), and still matches later confirms', async (bad, expected) => {
    const connection = await h.connect();
    const { name } = await h.subscribe(connection, { name: `${h.scope.exchange}-limits`, ack: true });
    await connection.send(message(name));
    expect(() => h.scope.transport().checkMessage!(message(name, 'bad', bad))).toThrow(expected);
    await expect(connection.send(message(name, 'bad', bad))).rejects.toMatchObject({
      message: expect.stringContaining(expected),
      mayHaveBeenDelivered: false,
    });
    expect(await Promise.all([connection.send(message('Nobody')), connection.send(message(name))])).toEqual([
      false,
      true,
    ]);
  });

  it('refuses headers that do not fit a small frame, without losing the connection', async () => {
    const url = new URL(h.scope.url);
    url.searchParams.set('frameMax', '8192');
    const connection = await h.connect({ connections: [url.href] });
    const big = message('Nobody', 'body', { headers: { big: 'x'.repeat(9000) } });
    expect(() => h.scope.transport({ connections: [url.href] }).checkMessage!(big)).toThrow('Raise frameMax');
    expect(() => h.scope.transport().checkMessage!(big)).not.toThrow();
    await expect(connection.send(big)).rejects.toThrow('Raise frameMax');
    expect(await connection.send(message('Nobody'))).toBe(false);
    expect(connection.logs.warn).toEqual([]);
  });

  it('rejects what is unconfirmed when it closes during an outage', async () => {
    const proxy = await h.proxy();
    const connection = await h.connect({ connections: [proxy.url] });
    proxy.refuse();
    await until(() => connection.fault());
    const refusal = connection.send(message('Event')).catch((error) => error.message);
    await connection.close();
    expect(await refusal).toContain('It was not sent.');
    await expect(connection.send(message('Event'))).rejects.toThrow('is closed');
  });
}
