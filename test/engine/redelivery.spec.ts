import { setTimeout as sleep } from 'node:timers/promises';
import { memory } from 'nestjs-graphql-eventbus';
import { concatMap, NEVER, of } from 'rxjs';
import { serving } from '../requests/serving';
import { blockEventLoop } from '../support/block-event-loop';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { busStarter, handlerOf } from '../support/start-bus';
import { altered, withDeliveries } from '../support/transports';
import { gate, until } from '../support/until';

const startBus = busStarter();
const pings = (count: number, keyOf: (n: number) => string | undefined = () => undefined) =>
  Array.from({ length: count }, (_, n) => ({ topic: 'Ping', payload: { n }, options: { key: keyOf(n) } }));
const override = (target: object, name: string, get: () => unknown) =>
  Object.defineProperty(target, name, { get });

async function pauseInTurn(options: object): Promise<void> {
  const handled = new Set<number>();
  const instances = await Promise.all(
    [1, 2, 3].map(async () => {
      const Handler = handlerOf('Handler', 'Ping', { concurrency: 40 }, async ({ payload }) => {
        handled.add(payload.n);
        await started.bus.pause('Handler');
        setImmediate(() => void started.bus.resume('Handler').catch(() => undefined));
      });
      const started = await startBus(options, [Handler]);
      return started;
    }),
  );
  const { bus } = instances[0]!;
  const errors = () => instances.flatMap(({ log }) => log.error);
  await bus.publishAll(pings(120, (n) => `k${n % 2}`));
  await until(() => handled.size === 120 || errors().length > 0);
  expect([errors(), await bus.deadLetters.list('Handler')]).toEqual([[], []]);
}

describe('requeues by other instances', () => {
  it('never make a dead letter, in memory', () => pauseInTurn({ transport: memory() }));

  describeRabbitmq('on RabbitMQ', () => {
    const scope = rabbitmqScope();
    afterAll(scope.clean);
    it.each(['quorum', 'classic'] as const)('never make a dead letter on %s queues', (queueType) =>
      pauseInTurn({
        service: scope.name(queueType),
        transport: scope.transport({ queueType, exchange: { name: scope.name(`bus-${queueType}`) } }),
      }),
    );
  });

  it('never make a dead letter of an event that shutdown after shutdown stops waiting for', async () => {
    const transport = memory();
    for (let round = 0; round < 25; round++) {
      const Stuck = handlerOf('Handler', 'Ping', {}, () => new Promise(() => undefined));
      const { app, bus, log } = await startBus({ transport, shutdownTimeout: 0 }, [Stuck]);
      if (round === 0) await bus.publish('Ping', { n: 1 });
      await until(() => Stuck.seen[0] ?? log.error[0]);
      expect(log.error).toEqual([]);
      await app.close();
    }
  });
});

describe('an event that is cut off again and again', () => {
  it('runs 20 times and is dead-lettered alone, not with the events behind it of its key', async () => {
    // A crash is played by requeueing everything behind the bus's back.
    let held: { delivery: any; lost: boolean }[] = [];
    const transport = withDeliveries((delivery) => {
      const entry = { delivery, lost: false };
      held.push(entry);
      override(delivery, 'stale', () => entry.lost);
    });
    const Handler = handlerOf('Handler', 'Ping', {}, async ({ payload }) => {
      if (payload.n > 0) return;
      await new Promise(setImmediate);
      const all = held;
      held = [];
      for (const entry of all) entry.lost = true;
      for (const { delivery } of all) delivery.release();
    });
    const { bus } = await startBus({ transport }, [Handler]);
    await bus.publishAll(pings(4, () => 'k'));
    const runs = (n: number) => Handler.seen.filter(({ payload }) => payload.n === n).length;
    await until(async () => (await bus.deadLetters.list('Handler')).length > 0 && runs(3) > 0);
    expect([0, 1, 2, 3].map(runs)).toEqual([20, 1, 1, 1]);
    expect(await bus.deadLetters.list('Handler')).toMatchObject([{ reason: 'interrupted' }]);
  });

  it('does not run while a slow broker has yet to confirm republished messages, which a crash would duplicate', async () => {
    // This broker flags redeliveries without counting them. Each event comes as one twice, and is then a suspect.
    const deliveriesOf = new Map<string, number>();
    let unconfirmed = 0;
    const transport = withDeliveries((delivery) => {
      const { messageId } = delivery.message;
      const count = (deliveriesOf.get(messageId) ?? 0) + 1;
      deliveriesOf.set(messageId, count);
      if (count <= 2) override(delivery, 'interruptions', () => 'some');
      const delay = delivery.delay.bind(delivery);
      delivery.delay = async (headers: object, ms: number) => {
        unconfirmed++;
        await delay(headers, ms);
        await sleep(200);
        unconfirmed--;
      };
    });
    const unconfirmedAtStart: number[] = [];
    const Handler = handlerOf('Handler', 'Ping', {}, () => unconfirmedAtStart.push(unconfirmed));
    const { bus } = await startBus({ transport }, [Handler]);
    await bus.publishAll(pings(3));
    await until(() => unconfirmedAtStart.length === 3);
    expect(unconfirmedAtStart).toEqual([0, 0, 0]);
  });
});

describe('a delivery that the broker takes back', () => {
  async function startLosing(options: object, work: (event: any) => unknown) {
    const deliveries: any[] = [];
    let lost = 0;
    const transport = withDeliveries((delivery) => {
      const index = deliveries.push(delivery) - 1;
      override(delivery, 'stale', () => index < lost);
      override(delivery, 'staleReason', () => 'It passed consumer_timeout.');
    });
    const Handler = handlerOf('Handler', 'Ping', options, work);
    const started = await startBus({ transport }, [Handler]);
    await started.bus.publishAll(pings(2));
    await until(() => Handler.seen.length === 2);
    const lose = () => void (lost = 2);
    return { ...started, Handler, deliveries, lose };
  }

  it("aborts the handler's signal, with one warning that names the cause, and counts no failure", async () => {
    let runs = 0;
    const { bus, log, Handler, lose } = await startLosing({}, async ({ signal }) => {
      if (++runs > 2) return;
      await new Promise((_, reject) => signal.addEventListener('abort', () => reject(signal.reason)));
    });
    lose();
    await until(() => Handler.seen.length === 4);
    expect(Handler.seen[0]!.signal.reason).toMatchObject({
      name: 'DeliveryLostError',
      message: 'The broker took the event back, and will deliver it again. It passed consumer_timeout.',
    });
    expect(log.warn).toEqual([
      'The broker took back 2 event(s) of "app.Handler" while they were being handled, and will deliver them again. It passed consumer_timeout.',
    ]);
    expect([Handler.seen[3]!.retryCount, log.error, await bus.deadLetters.list('Handler')]).toEqual([
      0,
      [],
      [],
    ]);
  });

  it('is aborted before its redelivery begins', async () => {
    const { open, opened } = gate();
    const signals: AbortSignal[] = [];
    const abortedAtStart: boolean[] = [];
    const { deliveries, lose } = await startLosing({}, ({ signal }) => {
      signals.push(signal);
      abortedAtStart.push(signals[0]!.aborted);
      return opened;
    });
    lose();
    for (const delivery of deliveries.slice()) delivery.release();
    await until(() => signals.length === 4);
    open();
    expect(abortedAtStart).toEqual([false, false, true, true]);
  });

  it.each([
    ['an Observable', {}, () => of(1).pipe(concatMap(() => NEVER))],
    ['a handler that has put off its ack', { autoAck: 'NEVER' }, () => undefined],
  ])('frees the place of %s', async (_, options, work) => {
    let runs = 0;
    const { bus, lose } = await startLosing({ ...options, concurrency: 2 }, ({ ack }) =>
      ++runs <= 2 ? work() : ack(),
    );
    lose();
    await until(() => runs === 4 && bus.health().subscriptions[0]!.active === 0);
    expect(await bus.deadLetters.list('Handler')).toEqual([]);
  });
});

describe('handlers that block the event loop', () => {
  const options = () => ({ transport: altered(memory(), () => ({}), { local: false }), service: 'shop' });
  let steps: string[];
  beforeEach(() => void (steps = []));
  const block = () => {
    steps.push('run');
    setImmediate(() => steps.push('turn'));
    blockEventLoop(60);
    return 1;
  };

  it('let it turn between them, in every subscription', async () => {
    const handlers = ['A', 'B'].map((name) => handlerOf(name, 'Ping', {}, block));
    const { bus } = await startBus(options(), handlers);
    await bus.publishAll(pings(4));
    await until(() => steps.length === 16);
    expect(steps.join(' ')).not.toContain('run run run');
  });

  it('let it turn between them when they block after an await', async () => {
    const { bus } = await startBus(options(), [
      handlerOf('A', 'Ping', {}, () => Promise.resolve().then(block)),
    ]);
    await bus.publishAll(pings(8));
    await until(() => steps.length === 16);
    expect(steps.join(' ')).not.toContain('run run run');
  });

  it('let it turn between requests too', async () => {
    const { bus } = await startBus({ ...options(), schema: 'type Mutation { work: Int }' }, [
      serving('work', block),
    ]);
    await Promise.all([1, 2, 3, 4, 5, 6].map(() => bus.client<any>('shop').work()));
    expect(steps.join(' ')).not.toContain('run run run');
  });
});
