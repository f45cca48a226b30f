import type { EventbusPlugin } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();

describe('plugins', () => {
  it('wrap each other, the first outermost', async () => {
    const steps: Record<string, string[]> = { publish: [], consume: [] };
    const around = (hook: string, name: string) => async (_: unknown, next: () => Promise<void>) => {
      steps[hook]!.push(`${name} in`);
      await next();
      steps[hook]!.push(`${name} out`);
    };
    const plugins = ['a', 'b'].map((name) => ({
      name,
      publish: around('publish', name),
      consume: around('consume', name),
    }));
    const { bus } = await startBus({ plugins }, [
      handlerOf('Handler', 'Ping', {}, () => steps.consume!.push('handler')),
    ]);
    await bus.publish('Ping', { n: 1 });
    await until(() => steps.consume!.length === 5);
    expect(steps).toEqual({
      publish: ['a in', 'b in', 'b out', 'a out'],
      consume: ['a in', 'b in', 'handler', 'b out', 'a out'],
    });
  });

  it('can add metadata and headers', async () => {
    const plugin: EventbusPlugin = {
      name: 'tenant',
      publish: (context, next) => ((context.metadata.tenant = 't1'), (context.headers.hop = 1), next()),
    };
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ plugins: [plugin] }, [Handler]);
    await bus.publish('Ping', { n: 1 });
    expect(await until(() => Handler.seen[0])).toMatchObject({
      metadata: { tenant: 't1' },
      headers: { hop: 1 },
    });
  });

  it('see a failed publish, and cannot hide it', async () => {
    const seen: string[] = [];
    const plugin: EventbusPlugin = {
      name: 'swallow',
      publish: (_, next) => next().catch(({ name }) => seen.push(name)),
    };
    const { bus } = await startBus({ plugins: [plugin] });
    await expect(bus.publish('Ping', {})).rejects.toThrow(/Invalid payload/);
    expect(seen).toEqual(['PayloadValidationError']);
  });

  it('fail a publish by throwing before next, but not after it', async () => {
    const plugin: EventbusPlugin = {
      name: 'moody',
      async publish({ topic }, next) {
        if (topic === 'Pong') await next();
        throw new Error('no');
      },
    };
    const { bus, log } = await startBus({ plugins: [plugin] });
    await expect(bus.publish('Ping', { n: 1 })).rejects.toThrow('no');
    await expect(bus.publish('Pong', { n: 1 })).resolves.toBeDefined();
    expect(log.error).toEqual(['Plugin "moody" threw: no']);
  });

  it('are told each outcome, with field errors and deprecated fields', async () => {
    const schema = 'type Ping { n: Int!, old: Int @deprecated(reason: "Use n.") } type Query { Ping: Ping! }';
    const told: unknown[] = [];
    const plugin: EventbusPlugin = {
      name: 'watch',
      consume: (context, next) =>
        next().then(() => told.push([context.outcome, context.retryCount, context.deprecatedFields])),
    };
    const error = new Error('boom');
    const options = {
      autoAck: 'AUTO_RETRY',
      retryOptions: { maxRetryAttempts: 1, delay: 5 },
      document: '{ Ping { n old } }',
    } as const;
    const Handler = handlerOf(
      'Handler',
      'Ping',
      options,
      ({ payload }) => payload.n === 1 && Promise.reject(error),
    );
    const { bus, log } = await startBus({ schema, plugins: [plugin] }, [Handler]);
    expect(log.warn).toEqual([
      expect.stringMatching(/^Handler "Handler" reads the deprecated field Ping\.old.*: Use n\.$/),
    ]);
    await bus.publish('Ping', { n: 1 });
    await until(() => told.length === 2);
    await bus.publish('Ping', { n: 2 });
    await until(() => told.length === 3);
    expect(told).toEqual([
      [{ status: 'retried', delay: 5, error }, 0, ['Ping.old']],
      [{ status: 'dead-lettered', reason: 'retries-exhausted', error }, 1, ['Ping.old']],
      [{ status: 'acked' }, 0, ['Ping.old']],
    ]);
  });

  it('lose no message by throwing, before or after next', async () => {
    const outcomes: unknown[] = [];
    const watch: EventbusPlugin = {
      name: 'watch',
      consume: (context, next) => next().then(() => outcomes.push(context.outcome?.status)),
    };
    const moody: EventbusPlugin = {
      name: 'moody',
      async consume({ payload }, next) {
        if (payload!.n === 2) await next();
        throw new Error('no');
      },
    };
    const Handler = handlerOf('Handler', 'Ping');
    const { bus, log } = await startBus({ plugins: [watch, moody] }, [Handler]);
    const [first] = await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => outcomes.length === 2);
    expect(outcomes.sort()).toEqual(['acked', 'dead-lettered']);
    expect(await bus.deadLetters.list('Handler')).toMatchObject([
      { messageId: first!.messageId, error: 'no' },
    ]);
    expect(Handler.seen.map(({ payload }) => payload.n)).toEqual([2]);
    expect(log.error.filter((line) => /plugin/i.test(line))).toHaveLength(2);
  });

  it('skip the handler by not calling next, and cannot run it twice', async () => {
    const outcomes: unknown[] = [];
    const watch: EventbusPlugin = {
      name: 'watch',
      consume: (context, next) => next().then(() => outcomes.push(context.outcome?.status)),
    };
    const odd: EventbusPlugin = {
      name: 'odd',
      consume: ({ payload }, next) => payload!.n === 1 && Promise.all([next(), next()]),
    };
    const Handler = handlerOf('Handler', 'Ping');
    const { bus } = await startBus({ plugins: [watch, odd] }, [Handler]);
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => outcomes.length === 2);
    expect([outcomes.sort(), Handler.seen.length]).toEqual([['acked', 'ignored'], 1]);
  });

  it('start and stop with the bus, and count in its health', async () => {
    const steps: string[] = [];
    const plugin: EventbusPlugin = {
      name: 'store',
      attach: ({ service }) => steps.push(`attach ${service}`),
      start: () => steps.push('start'),
      stop: () => steps.push('stop'),
      health: () => ({ status: 'down', reason: 'full' }),
    };
    const { app, bus } = await startBus({ plugins: [plugin] });
    expect(bus.health()).toMatchObject({
      status: 'down',
      connection: { status: 'up' },
      parts: { store: { reason: 'full' } },
    });
    await app.close();
    expect(steps).toEqual(['attach app', 'start', 'stop']);
  });
});
