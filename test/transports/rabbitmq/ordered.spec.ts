import { join } from 'node:path';
import * as present from '../../../lib/engine';
import { rabbitmq } from '../../../lib/transports/rabbitmq';
import { ORDER_WINDOW } from '../../../lib/transports/rabbitmq/ordering/active-consumer';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { buildRelease, whyNoRelease } from '../../support/release';
import { runTypescript } from '../../support/run-typescript';
import { tcpProxy } from '../../support/tcp-proxy';
import { until } from '../../support/until';

const schema = 'type Ping { n: Int! } type Query { Ping: Ping!, Pong: Ping! }';
const range = (from: number, to: number) => Array.from({ length: to - from }, (_, index) => from + index);
const retrying = (delay: number) => ({ autoAck: 'AUTO_RETRY', retryOptions: { delay } });

for (const queueType of ['quorum', 'classic'] as const) {
  describeRabbitmq(`ordered, on ${queueType} queues`, () => {
    const scope = rabbitmqScope();
    const transport = { connections: [scope.url], exchange: { name: scope.exchange }, queueType };
    const buses: present.Engine[] = [];
    let service: string;
    beforeEach(() => scope.track(`${(service = scope.name('svc'))}.A`));
    afterEach(() => Promise.all(buses.splice(0).map((bus) => bus.close())));
    afterAll(scope.clean);

    async function start(
      options: object,
      handle: (event: any) => unknown,
      { url = scope.url, topics = ['Ping'], version = { Engine: present.Engine, rabbitmq } } = {},
    ) {
      const logger = recordingLogger();
      const handlers = topics.length > 0 ? [{ name: 'A', topics, options, handle }] : [];
      const bus = new version.Engine(
        { service, schema },
        {
          transport: () => version.rabbitmq({ ...transport, connections: [url] }),
          logger,
          discover: () => handlers.splice(0),
        },
      );
      buses.push(bus);
      await bus.start();
      return bus;
    }

    const publish = (bus: present.Engine, numbers: number[], key: string) =>
      bus.publishAll(numbers.map((n) => ({ topic: 'Ping', payload: { n }, options: { key } })));

    it('goes on in a healthy standby when the active process is killed, with the count of a waiting retry', async () => {
      const options = { ordered: true, ...retrying(3000) };
      const args = [JSON.stringify({ service, schema, options, transport })];
      const active = runTypescript(join(__dirname, 'ordered-instance.ts'), args);
      try {
        await until(() => active.output.includes('ready'));
        const seen: Record<string, string[]> = { a: [], b: [] };
        const standby = await start(options, (e) => seen[e.key]!.push(`${e.payload.n}/${e.retryCount}`));
        await publish(standby, range(1, 20), 'a');
        await publish(standby, [0, 20], 'b');
        await until(() => active.output.includes('began 1') && active.output.includes('retry 1 is in'));
        expect([standby.health().status, seen]).toEqual(['up', { a: [], b: [] }]);
        active.child.kill('SIGKILL');
        await until(() => seen.a!.length + seen.b!.length >= 21);
        expect(seen).toEqual({ a: range(1, 20).map((n) => `${n}/0`), b: ['0/1', '20/0'] });
      } finally {
        active.child.kill('SIGKILL');
      }
    });

    it('keeps the order of a backlog larger than its window through lost connections and a handover', async () => {
      const proxy = await tcpProxy(scope.url);
      const count = ORDER_WINDOW + 100;
      let runs = 0;
      const hang = ({ signal }: any) => (runs++, new Promise((end) => signal.addEventListener('abort', end)));
      const first = await start({ ordered: true }, hang, { url: proxy.url });
      await publish(first, range(0, count), 'k');
      for (const run of [1, 2]) {
        await until(async () => runs === run && (await scope.depth(`${service}.A`)) === 100);
        if (run === 1) proxy.cut();
      }
      const seen: number[] = [];
      const second = await start({ ordered: true, ...retrying(100) }, ({ payload, retryCount }) => {
        if (retryCount === 0 && payload.n === 0) throw new Error('boom');
        if (seen.push(payload.n) === 1) void second.close();
      });
      await proxy.close();
      await until(() => seen.length > 0);
      await start({ ordered: true }, ({ payload }) => seen.push(payload.n));
      await until(() => seen.length >= count);
      expect(seen).toEqual(range(0, count));
    });

    if (queueType === 'classic') return;

    // Twenty reconnects take long, so it runs only with ORDERED_POISON=true.
    const slow = process.env.ORDERED_POISON === 'true' ? it : it.skip;
    slow('dead-letters an event that ends its connection every time, and goes on with its key', async () => {
      const proxy = await tcpProxy(scope.url);
      const seen: number[] = [];
      const handle = ({ payload: { n }, signal }: any) =>
        n > 0 ? seen.push(n) : (proxy.cut(), new Promise((end) => signal.addEventListener('abort', end)));
      const bus = await start({ ordered: true }, handle, { url: proxy.url });
      await publish(await start({}, () => {}, { topics: [] }), range(0, 3), 'k');
      await until(() => seen.length === 2, 100_000);
      expect([seen, await bus.deadLetters.list('A')]).toMatchObject([[1, 2], [{ reason: 'interrupted' }]]);
      await bus.close();
      await proxy.close();
    });

    it('gives its turn to a standby that takes an event which it does not', async () => {
      const seen: number[] = [];
      const record = ({ payload }: any) => seen.push(payload.n);
      const older = await start({ ordered: true }, record);
      await publish(older, [0], 'k');
      await until(() => seen.length === 1);
      await start({ ordered: true }, record, { topics: ['Ping', 'Pong'] });
      await older.publish('Pong', { n: 1 }, { key: 'k' });
      await publish(older, [2], 'k');
      await until(() => seen.length === 3);
      expect(seen).toEqual([0, 1, 2]);
    });

    it('keeps the order through an open circuit breaker, and for a broadcast', async () => {
      for (const more of [{ circuitBreaker: { failures: 1, cooldown: 50 } }, { broadcast: true }]) {
        const seen: number[] = [];
        let failures = 2;
        const bus = await start({ ordered: true, ...retrying(20), ...more }, ({ payload }) => {
          if (failures-- > 0) throw new Error('down');
          seen.push(payload.n);
        });
        await publish(bus, range(0, 10), 'k');
        await until(() => seen.length >= 10);
        expect(seen).toEqual(range(0, 10));
        await bus.close();
      }
    });

    (whyNoRelease() ? it.skip : it)(
      'is turned on beside the release and rolled back to it, and loses no backlog or waiting retry',
      async () => {
        const dist = join(buildRelease(), 'dist');
        const version = {
          Engine: jest.requireActual(join(dist, 'core/engine')).Engine,
          rabbitmq: jest.requireActual(join(dist, 'transports/rabbitmq')).rabbitmq,
        };
        const [failed, done] = [new Set<number>(), [] as number[]];
        const handle = ({ payload: { n } }: any) => {
          if (n % 100 === 0 && failed.size < failed.add(n).size) throw new Error('boom');
          done.push(n);
        };
        const released = await start(retrying(1000), handle, { version });
        const ordered = await start({ ordered: true, ...retrying(600_000) }, handle);
        await publish(ordered, range(0, 10), 'k');
        await until(() => done.length >= 9);
        await released.close();
        await until(() => done.length === 10);
        await publish(ordered, range(100, 110), 'k');
        await until(() => failed.has(100));
        await start(retrying(1000), handle, { version });
        await ordered.close();
        await until(() => done.length >= 20);
        expect(done.toSorted((a, b) => a - b)).toEqual([...range(0, 10), ...range(100, 110)]);
      },
    );
  });
}
