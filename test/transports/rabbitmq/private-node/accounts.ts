import type { PrivateRabbitmq } from '../../../support/private-rabbitmq';
import { until } from '../../../support/until';
import { bodies, harness, letters, message, numbers } from '../harness';
import { apply, instances, record, texts } from '../shared/registry';

const NO_REGISTRY = '^(?!.*\\.registry)';

/** `limited` has the permissions that docs/guides/rabbitmq.md gives for `declare: false`, `unbinding` may not bind, `deaf` may not read, and `narrow` may not declare the registry. */
export const definitions = {
  vhosts: [{ name: '/' }, { name: 'format' }],
  users: ['guest', 'limited', 'unbinding', 'deaf', 'narrow', 'unregistered', 'zoë€'].map((name) => ({
    name,
    password: name,
    tags: '',
  })),
  permissions: [
    { user: 'guest', vhost: '/', configure: '.*', write: '.*', read: '.*' },
    { user: 'guest', vhost: 'format', configure: '.*', write: '.*', read: '.*' },
    {
      user: 'limited',
      vhost: '/',
      configure: '^$',
      write: '^(bus|bus\\.wait|amq\\.default|shop\\..*)$',
      read: '^(bus\\..*|shop\\..*)$',
    },
    {
      user: 'unbinding',
      vhost: '/',
      configure: '^$',
      write: '^(bus|bus\\.wait|amq\\.default)$',
      read: '^shop\\..*$',
    },
    { user: 'deaf', vhost: '/', configure: '.*', write: '.*', read: '^bus$' },
    { user: 'narrow', vhost: '/', configure: '^(bus|unused)$', write: '.*', read: '.*' },
    { user: 'unregistered', vhost: '/', configure: NO_REGISTRY, write: NO_REGISTRY, read: NO_REGISTRY },
    { user: 'zoë€', vhost: '/', configure: '.*', write: '.*', read: '.*' },
  ],
};

export function accounts(node: () => PrivateRabbitmq): void {
  const h = harness(() => node().url);
  const exchange = { name: 'bus' };
  const as = (user: string, password = user) => ({
    exchange,
    connections: [node().url.replace('//', `//${user}:${password}@`)],
  });
  const limited = () => h.connect({ ...as('limited'), declare: false }, 'shop');
  const spec = { name: 'shop.Mail', delays: [50] };

  beforeAll(async () => {
    const admin = await h.connect({ exchange }, 'shop');
    await h.subscribe(admin, spec);
    await (
      await h.subscribe(admin, { name: 'shop.Plain' })
    ).subscription.announce!('admin', () => true);
    await admin.requests!.serve(1, async () => undefined);
    await apply(admin, { put: [record('admin')] });
    await admin.close();
  });

  it('names a wrong password and does not show it', async () => {
    const error = await h.connect(as('limited', 'secret')).catch((e) => e);
    expect(error.message).toBe(
      `Cannot connect to RabbitMQ: ${node().url} refused the login of "limited". Check the user name and password.`,
    );
    expect(error.stack).not.toContain('secret');
  });

  it.each(['zoë€', 'zo%C3%AB%E2%82%AC'])(
    'logs in with a name and password beyond ASCII (%s)',
    async (user) => {
      expect((await h.connect(as(user))).fault()).toBeUndefined();
    },
  );

  it('points an account that may not configure to declare: false', async () => {
    await expect(h.connect(as('limited'))).rejects.toThrow(
      /"bus" is closed to this account.*set "declare: false"/,
    );
  });

  it('publishes, retries, parks, replays and answers with declare: false', async () => {
    const connection = await limited();
    const sub = await h.subscribe(connection, spec);
    await connection.send(message(sub.name));
    // No queue exists for 20 ms, so that retry waits in the one for 50.
    for (const ms of [50, 20, 0]) {
      const delivery = await sub.next();
      await delivery.delay({}, ms);
      delivery.ack();
    }
    const last = await sub.next();
    await expect(last.delay({}, 60)).rejects.toThrow(
      'The queue "bus.wait.60" does not exist, and "declare" is false',
    );
    await last.park({});
    last.ack();
    expect(await letters(connection, sub.name)).toHaveLength(1);
    await connection.scanDeadLetters(sub.name, () => ({ replay: {} }));
    (await sub.next()).ack();

    await connection.requests!.serve(1, async (body) => body);
    const options = { timeout: 40_000, signal: AbortSignal.timeout(40_000) };
    expect(String(await connection.requests!.call('shop', Buffer.from('echo'), options))).toBe('echo');
  });

  it('scans without the lock where it may not declare one, and waits for another reader', async () => {
    const connection = await limited();
    await h.scope.withChannel(async (channel) => {
      let held = 0;
      for (const body of numbers(3)) channel.sendToQueue('shop.Mail.dead', Buffer.from(body));
      await channel.consume('shop.Mail.dead', () => held++);
      await until(() => held === 3);
      const scan = connection.scanDeadLetters('shop.Mail', () => 'keep', {
        signal: AbortSignal.timeout(300),
      });
      await expect(scan).rejects.toMatchObject({ name: 'TimeoutError' });
    });
    await connection.removeDeadLetters!('shop.Mail', ({ body }) =>
      String(body) === '1' ? 'remove' : 'keep',
    );
    expect(bodies(await letters(connection, 'shop.Mail'))).toEqual(['0', '2']);
    expect(await connection.purgeDeadLetters('shop.Mail')).toBe(2);
  });

  it('refuses the dead letters to an account that may not read them, rather than show none', async () => {
    const connection = await h.connect(as('deaf'));
    await h.scope.withChannel(async (channel) => {
      channel.sendToQueue('shop.Mail.dead', Buffer.from('hidden'));
      await until(async () => (await channel.checkQueue('shop.Mail.dead')).messageCount === 1);
    });
    const said = 'The queue "shop.Mail.dead" is closed to this account. Grant "read" on it.';
    await expect(letters(connection, 'shop.Mail')).rejects.toThrow(said);
    await expect(connection.purgeDeadLetters('shop.Mail')).rejects.toThrow(said);
    expect(await (await limited()).purgeDeadLetters('shop.Mail')).toBe(1);
  });

  it('shares records with the documented permissions, and does without where they are refused', async () => {
    const seen: string[] = [];
    const { subscription } = await h.subscribe(await limited(), { name: 'shop.Plain', start: false });
    expect(await subscription.announce!('limited', (record) => seen.push(record) > 0)).toBe(true);
    expect(seen).toEqual(['admin']);

    const deaf = await h.connect(as('deaf'));
    const sub = await h.subscribe(deaf, { name: 'shop.Plain', start: false });
    expect(await sub.subscription.announce!('deaf', () => true)).toBe(false);
    expect([await deaf.send(message('Nobody')), deaf.logs.warn]).toEqual([false, []]);
  });

  it.each([
    ['whose waiting queue is missing, rather than take a longer one', 'limited', spec, 20, 'does not exist'],
    ['that might have no way back', 'unbinding', { name: 'shop.Plain' }, 50, 'may not bind "shop.Plain"'],
  ])('refuses to defer a message %s', async (_, user, given, ms, expected) => {
    const connection = await h.connect({ ...as(user), declare: false }, 'shop');
    const sub = await h.subscribe(connection, given);
    await connection.send(message(sub.name));
    const delivery = await sub.next();
    const headers = { 'eventbus-waited': String(ms) };
    await expect(delivery.delay(headers, ms)).rejects.toThrow(expected);
    await delivery.delay(headers, 0);
    delivery.ack();
    (await sub.next()).ack();
    expect([await h.scope.depth('bus.orphans'), connection.logs.warn]).toEqual([0, []]);
  });

  // As RabbitMQ 4.2.6 and 4.3.0 do. An active declare draws the same refusal from this broker.
  it('boots and retries where a passive declare needs the right to configure', async () => {
    const { prototype } = require('../../../../node_modules/amqplib/lib/channel_model.js').Channel;
    const spies = [
      jest.spyOn(prototype, 'checkQueue').mockImplementation(prototype.assertQueue),
      jest.spyOn(prototype, 'checkExchange').mockImplementation(function (this: any, name) {
        return this.assertExchange(name, 'topic');
      }),
    ];
    try {
      const connection = await limited();
      const sub = await h.subscribe(connection, spec);
      await connection.send(message(sub.name));
      const first = await sub.next();
      await first.delay({ retried: true }, 50);
      first.ack();
      const second = await sub.next();
      second.ack();
      expect(second.message.headers).toEqual({ retried: true });
      for (const spy of spies) expect(spy).toHaveBeenCalled();
    } finally {
      for (const spy of spies) spy.mockRestore();
    }
  });

  it('names what is missing or impossible with declare: false', async () => {
    const connection = await limited();
    await expect(h.subscribe(connection, { name: 'shop.New' })).rejects.toThrow(
      'The queue "shop.New" does not exist',
    );
    await expect(h.subscribe(connection, { broadcast: true })).rejects.toThrow(
      'which "declare: false" forbids',
    );
  });

  it('uses the registry with the documented permissions', async () => {
    const connection = await limited();
    await apply(connection, { put: [record('limited')], runAs: 'limited' });
    expect([await texts(connection), await instances(connection)]).toEqual([
      ['admin=', 'limited='],
      [0, null],
    ]);
    await apply(connection, { remove: ['limited'] });
  });

  it('records an account that may not declare in a registry that exists, and warns that it is not counted', async () => {
    const connection = await h.connect(as('narrow'));
    await apply(connection, { put: [record('narrow')], runAs: 'narrow' });
    expect(await instances(connection)).toEqual([0, null]);
    expect(connection.logs.warn).toEqual([
      expect.stringMatching(/^The registry cannot count this instance .* start with "bus\.registry\."\.$/),
    ]);
    await apply(connection, { remove: ['narrow'] });
  });

  it.each([
    ['narrow', 'unused'],
    ['deaf', 'bus'],
  ])('names the permissions that "%s" lacks for the registry, and goes on publishing', async (user, name) => {
    const connection = await h.connect({ ...as(user), exchange: { name } });
    const error = await apply(connection, { put: [record('refused')] }).catch((e) => e);
    expect(error.message.replace(/\(ACCESS_REFUSED.*\)/, '(…)')).toBe(
      `The registry's queue "${name}.registry" is closed to this account (…). Grant "read" on it and "write" on the exchange ` +
        `"amq.default", and "configure" and "read" on all queues whose names start with "${name}.registry".`,
    );
    expect([await connection.send(message('Nobody')), connection.logs.warn]).toEqual([false, []]);
  });

  it('fails a publish to a forbidden exchange alone', async () => {
    const connection = await limited();
    const sends = [
      connection.send(message('a', 'body', { exchange: 'amq.topic' })),
      connection.send(message('Nobody')),
    ];
    await expect(sends[0]).rejects.toThrow('RabbitMQ refused the message: ACCESS_REFUSED');
    expect(await sends[1]).toBe(false);
  });

  it('fails the start of an account that may not read', async () => {
    await expect(h.subscribe(await h.connect(as('deaf')), { name: 'shop.Deaf' })).rejects.toThrow(
      'The queue "shop.Deaf" is closed to this account',
    );
  });
}
