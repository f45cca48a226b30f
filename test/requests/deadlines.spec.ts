import { Inject, Scope } from '@nestjs/common';
import { GraphQLRequestHandler, memory, type EventbusPlugin } from 'nestjs-graphql-eventbus';
import { busStarter } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';

const startBus = busStarter();
const schema = 'type Mutation { echo(n: Int!): Int! }';

describe('a request that has timed out', () => {
  it('is not run when its request scope is ready at last', async () => {
    const { open, opened } = gate();
    const [ran, outcomes] = [jest.fn(() => 1), [] as unknown[]];
    let asked = false;
    @GraphQLRequestHandler('echo')
    class Echo {
      constructor(@Inject('database') readonly database: unknown) {}
      handle = ran;
    }
    const database = {
      provide: 'database',
      scope: Scope.REQUEST,
      useFactory: () => ((asked = true), opened.then(() => 1)),
    };
    const watch: EventbusPlugin = {
      name: 'watch',
      consume: (context, next) => next().then(() => outcomes.push(context.outcome?.status)),
    };
    const { bus } = await startBus({ schema, plugins: [watch] }, [Echo, database]);
    // On a slow machine a call may time out before it arrives.
    await until(async () => {
      await expect(bus.client<any>('app').echo({ n: 1 }, { timeout: 100 })).rejects.toMatchObject({
        code: 'TIMEOUT',
      });
      return asked;
    });
    open();
    expect(await until(() => outcomes[0])).toBe('discarded');
    expect(ran).not.toHaveBeenCalled();
  });

  it('makes room for the next, even if its handler never ends', async () => {
    const { Echo, seen } = stuckOnZero();
    const { bus } = await startBus({ schema, concurrency: 1, shutdownTimeout: 0 }, [Echo]);
    const client = bus.client<any>('app');
    await until(() => client.echo({ n: 0 }, { timeout: 100 }).catch(() => seen.length > 0));
    expect(await client.echo({ n: 1 })).toBe(1);
  });
});

describe('a caller whose event loop was blocked past the deadline', () => {
  const block = (ms: number) => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);

  it('takes the reply that came in the meantime', async () => {
    let stalls = false;
    // The reply is delayed until after the event loop's timers have run, as one that arrives on a socket would be.
    const transport = altered(memory(), ({ requests }) => {
      const call = requests.call.bind(requests);
      requests.call = async (...args: unknown[]) => {
        const reply = await call(...args);
        if (stalls) await new Promise((resolve) => setImmediate(() => (block(700), setImmediate(resolve))));
        return reply;
      };
      return {};
    });
    const client = (await startBus({ schema, transport }, [stuckOnZero().Echo])).bus.client<any>('app');
    await client.echo({ n: 1 });
    stalls = true;
    expect(await client.echo({ n: 2 }, { timeout: 500 })).toBe(2);
  });

  it('sends nothing more', async () => {
    const { Echo, seen } = stuckOnZero();
    const stall: EventbusPlugin = { name: 'stall', publish: (_, next) => (block(30), next()) };
    const { bus } = await startBus({ schema, plugins: [stall] }, [Echo]);
    await bus.client<any>('app').echo({ n: 1 });
    await expect(bus.client<any>('app').echo({ n: 2 }, { timeout: 10 })).rejects.toMatchObject({
      code: 'TIMEOUT',
      message: 'app.echo got no reply within 10 ms. If it has not started, it never will.',
    });
    expect(seen).toEqual([1]);
  });
});

describe('a request that shutdown stops waiting for', () => {
  it('fails at once for its caller', async () => {
    const transport = memory();
    const { Echo, seen } = stuckOnZero();
    const server = await startBus({ schema, transport, service: 'echo', shutdownTimeout: 0 }, [Echo]);
    const { bus } = await startBus({ transport });
    const code = bus
      .client<any>('echo')
      .echo({ n: 0 })
      .catch((error: any) => error.code);
    await until(() => seen.length > 0);
    await server.app.close();
    expect(await code).toBe('UNAVAILABLE');
  });

  it('leaves no timer that keeps the process alive', async () => {
    const { Echo, seen } = stuckOnZero();
    const { app, bus } = await startBus({ schema, shutdownTimeout: 0 }, [Echo]);
    const [set, clear] = [jest.spyOn(global, 'setTimeout'), jest.spyOn(global, 'clearTimeout')];
    try {
      const ended = bus
        .client<any>('app')
        .echo({ n: 0 }, { timeout: 2e6 })
        .catch(() => undefined);
      await until(() => seen.length > 0);
      await Promise.all([app.close(), ended]);
      const long = set.mock.results.filter((_, n) => set.mock.calls[n]![1]! > 1e6).map(({ value }) => value);
      const holding = long.filter((timer) => timer.hasRef() && !clear.mock.calls.flat().includes(timer));
      expect([long.length, holding.length]).toEqual([2, 0]);
    } finally {
      jest.restoreAllMocks();
    }
  });
});

function stuckOnZero() {
  const seen: number[] = [];
  @GraphQLRequestHandler('echo')
  class Echo {
    handle = ({ args }: any) => (seen.push(args.n), args.n || new Promise(() => undefined));
  }
  return { Echo, seen };
}
