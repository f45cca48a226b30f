import { memory } from 'nestjs-graphql-eventbus';
import { busStarter } from '../support/start-bus';
import { altered, describeOnBoth } from '../support/transports';
import { gate, until } from '../support/until';
import { NEW, NEW_CALLS, OLD, range, shopHandlers, sorted } from './shop-versions';

const startBus = busStarter();

describeOnBoth('requests while two versions serve', (broker) => {
  function shop() {
    const [transport, service] = [broker.transport(), broker.name('shop')];
    return {
      transport,
      async serve(schema: string, { held, ...options }: { held?: Promise<void>; concurrency?: number } = {}) {
        const { handlers, ran } = shopHandlers(schema, { held });
        return { ran, ...(await startBus({ transport, service, schema, ...options }, handlers)) };
      },
      async client(through = transport) {
        const { bus } = await startBus({
          transport: through,
          service: broker.name('caller'),
          schema: undefined,
        });
        return bus.client<any>(service);
      },
    };
  }

  it.each(NEW_CALLS)('reach the instance that has the new %s, once each', async (_, call, result) => {
    const { serve, client } = shop();
    const instances = [await serve(OLD), await serve(OLD), await serve(NEW)];
    const caller = await client();
    const results = await Promise.all(range(20).map((n) => call(caller, n)));
    for (let n = 20; n < 26; n++) results.push(await call(caller, n));
    expect(results).toEqual(range(26).map(result));
    expect(instances.map(({ ran }) => sorted(ran))).toEqual([[], [], range(26)]);
  });

  it('find the new version from a caller that knew only the old, which goes on using both', async () => {
    const { serve, client } = shop();
    const [old, caller] = [await serve(OLD), await client()];
    await caller.quote({ n: -1 });
    const added = await serve(NEW);
    expect(await Promise.all(range(10).map((n) => caller.refund({ n })))).toEqual(range(10));
    await Promise.all(range(20).map((n) => caller.quote({ n })));
    expect([old.ran.length > 1, added.ran.length > 10, old.ran.length + added.ran.length]).toEqual([
      true,
      true,
      31,
    ]);
  });

  it('wait for the only instance that serves them while it is busy', async () => {
    const { serve, client, transport } = shop();
    const busy = gate();
    const [, added] = [await serve(OLD), await serve(NEW, { concurrency: 1, held: busy.opened })];
    let sent = 0;
    const counting = altered(transport, ({ requests }) => {
      const call = requests.call.bind(requests);
      requests.call = (...args: unknown[]) => (sent++, call(...args));
      return {};
    });
    const caller = await client(counting);
    const results = Promise.all(range(3).map((n) => caller.refund({ n })));
    await until(() => sent > 80);
    expect(added.ran).toHaveLength(1);
    busy.open();
    expect(await results).toEqual(range(3));
  });

  it('fail with their cause when no instance serves them', async () => {
    const { serve, client } = shop();
    const [, , added] = [await serve(OLD), await serve(OLD), await serve(NEW)];
    const caller = await client();
    await expect(caller.refnd({ n: 1 })).rejects.toMatchObject({ code: 'NO_OPERATION' });
    await expect(caller.refund({ n: 'one' })).rejects.toMatchObject({
      code: 'INVALID_ARGUMENTS',
      issues: [{ path: ['n'] }],
    });

    await added.app.close();
    await expect(caller.quote({ n: 1 })).rejects.toMatchObject({
      code: 'INCOMPATIBLE',
      message: expect.stringContaining('Its result.tax is gone.'),
    });
    expect(await caller.quote({ n: 1 })).toEqual({ n: 1 });
    for (const n of range(2)) {
      await expect(caller.refund({ n })).rejects.toMatchObject({
        code: 'INCOMPATIBLE',
        message: expect.stringContaining('It has no such operation any more.'),
      });
    }
  });

  it('announce the loss of a result field that an earlier deploy added', async () => {
    const { serve, client } = shop();
    const [first, caller] = [await serve(OLD), await client()];
    await caller.quote({ n: 1 });
    await first.app.close();
    const second = await serve(NEW);
    for (const n of range(5)) expect(await caller.quote({ n })).toEqual({ n, tax: 1 });
    await second.app.close();
    await serve(OLD);
    await expect(caller.quote({ n: 1 })).rejects.toMatchObject({ code: 'INCOMPATIBLE' });
  });
});

describe('requests on a transport that cannot count instances', () => {
  it('take the first definition for that of the whole service', async () => {
    const transport = altered(memory(), ({ requests }) => ((requests.countInstances = undefined), {}));
    const { bus } = await startBus({ transport, schema: OLD }, shopHandlers(OLD).handlers);
    expect(await bus.client<any>('app').quote({ n: 1 })).toEqual({ n: 1 });
    await expect(bus.client<any>('app').refund({ n: 1 })).rejects.toMatchObject({ code: 'NO_OPERATION' });
  });
});
