import { EventEmitter } from 'node:events';
import { createRequire } from 'node:module';
import { describeRabbitmq } from '../../support/rabbitmq';
import { until } from '../../support/until';
import { bodies, harness, letters, message, numbers } from './harness';
import { hideInternals } from './hide-internals';

// It would load whichever amqplib the app has hoisted.
jest.mock('amqp-connection-manager', () => {
  throw new Error('The bus must connect by itself.');
});

describeRabbitmq('with an amqplib that the bus was not made for', () => {
  const h = harness();

  it('says so once, and publishes, retries, parks and reconnects through the public API', async () => {
    const restore = hideInternals();
    try {
      const proxy = await h.proxy();
      const connection = await h.connect({ connections: [proxy.url] });
      expect(connection.logs.warn).toEqual([expect.stringContaining('The bus uses its public API there')]);
      const sub = await h.subscribe(connection);
      const headers = { big: 'x'.repeat(6000) };
      const sends = numbers(3).map((body) => connection.send(message(sub.name, body, { headers })));
      expect(await Promise.all([...sends, connection.send(message('Nobody'))])).toEqual([
        true,
        true,
        true,
        false,
      ]);

      const first = await sub.next();
      await Promise.all([first.park(first.message.headers), first.delay({}, 10)]);
      await until(() => sub.got.length === 4);
      expect(bodies(sub.got)).toEqual(['0', '1', '2', '0']);
      expect(await letters(connection, sub.name)).toMatchObject([{ headers }]);

      proxy.cut();
      await until(() => first.stale && sub.got.length === 8);
      expect(connection.logs.warn.filter((line) => line.includes('public API'))).toHaveLength(1);
    } finally {
      restore();
    }
  });

  it("works on an app's connection by amqplib 0.8, and warns of its small frames", async () => {
    const old = createRequire(require.resolve('graphql-eventbus-rabbitmq'))('amqplib');
    const model = await old.connect(h.scope.url, { noDelay: true });
    const own: any = {
      configuration: { name: 'app', uri: h.scope.url },
      managedConnection: Object.assign(new EventEmitter(), { connection: model }),
    };
    try {
      const connection = await h.connect({ connection: own });
      const sub = await h.subscribe(connection);
      await connection.send(message(sub.name));
      expect(bodies([await sub.next()])).toEqual(['body']);
      expect(connection.logs.warn).toEqual([expect.stringContaining('Add "?frameMax=131072" to its uri')]);
      await connection.close();
    } finally {
      await model.close();
    }
  });
});
