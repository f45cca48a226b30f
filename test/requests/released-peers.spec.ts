import { join } from 'node:path';
import type { INestApplicationContext } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import * as current from 'nestjs-graphql-eventbus';
import * as currentRabbitmq from 'nestjs-graphql-eventbus/rabbitmq';
import { names } from '../../lib/transports/rabbitmq/topology/names';
import { describeRabbitmq, rabbitmqScope } from '../support/rabbitmq';
import { recordingLogger } from '../support/recording-logger';
import { buildRelease, whyNoRelease } from '../support/release';
import { NEW, NEW_CALLS, OLD, range, shopHandlers, sorted } from './shop-versions';

const missing = whyNoRelease();
if (missing) process.stderr.write(`Skipping requests beside the release: ${missing}\n`);

type Library = typeof current & typeof currentRabbitmq;

(missing ? describe.skip : describeRabbitmq)('requests beside the released library', () => {
  const scope = rabbitmqScope();
  const apps: INestApplicationContext[] = [];
  const main: Library = { ...current, ...currentRabbitmq };
  let released: Library;

  beforeAll(() => {
    const dist = join(buildRelease(), 'dist');
    released = { ...jest.requireActual(dist), ...jest.requireActual(join(dist, 'transports/rabbitmq')) };
  }, 180_000);
  afterEach(() => Promise.all(apps.splice(0).map((app) => app.close())));
  afterAll(scope.clean);

  async function start(library: Library, options: current.EventbusModuleOptions, providers: any[] = []) {
    const transport = library.rabbitmq({ connections: [scope.url], exchange: { name: scope.exchange } });
    const imports = [library.EventbusModule.forRoot({ transport, logger: recordingLogger(), ...options })];
    const app = await Test.createTestingModule({ imports, providers }).compile();
    apps.push(app);
    return app.init();
  }

  function shop() {
    const service = scope.name('shop');
    scope.track(names.requests(scope.exchange, service));
    return {
      async serve(library: Library, schema: string, concurrency?: number) {
        const { handlers, ran } = shopHandlers(schema, { decorator: library.GraphQLRequestHandler });
        return { ran, app: await start(library, { service, schema, concurrency }, handlers) };
      },
      async client(library: Library) {
        const app = await start(library, { service: scope.name('caller') });
        return app.get(library.EventBus).client<any>(service);
      },
    };
  }

  async function makeEveryNewCall(client: () => Promise<unknown>): Promise<void> {
    for (const [index, [, call, result]] of NEW_CALLS.entries()) {
      const [caller, numbers] = [await client(), range(10).map((n) => index * 10 + n)];
      expect(await Promise.all(numbers.map((n) => call(caller, n)))).toEqual(numbers.map(result));
    }
  }

  it('get past released instances that lack what they need', async () => {
    const { serve, client } = shop();
    const instances = [await serve(released, OLD), await serve(released, OLD), await serve(main, NEW)];
    await makeEveryNewCall(() => client(main));
    expect(instances.map(({ ran }) => sorted(ran))).toEqual([[], [], range(50)]);
  });

  it('fail with their cause, ahead of their timeout, when only released instances decline', async () => {
    const { serve, client } = shop();
    await Promise.all([serve(released, OLD), serve(released, OLD)]);
    await expect((await client(main)).refund({ n: 1 })).rejects.toMatchObject({ code: 'NO_OPERATION' });
  });

  it('of a released caller get past instances that lack what they need, even with a concurrency of 1', async () => {
    const { serve, client } = shop();
    const instances = [await serve(main, OLD, 1), await serve(main, OLD, 1), await serve(main, NEW, 1)];
    await makeEveryNewCall(() => client(released));
    expect(instances.map(({ ran }) => sorted(ran))).toEqual([[], [], range(50)]);
  });

  it('of a released caller reach a released instance that alone serves them, and fail once it has gone', async () => {
    const { serve, client } = shop();
    const [old, added, caller] = [await serve(main, OLD), await serve(released, NEW), await client(released)];
    expect(await Promise.all(range(10).map((n) => caller.refund({ n })))).toEqual(range(10));
    await Promise.all(range(10).map((n) => caller.ship({ order: { n } })));
    expect([old.ran.length > 0, old.ran.length + added.ran.length]).toEqual([true, 20]);

    await added.app.close();
    await expect(caller.refund({ n: 1 })).rejects.toMatchObject({ code: 'INCOMPATIBLE' });
    await expect(caller.refnd({ n: 1 })).rejects.toMatchObject({ code: 'NO_OPERATION' });
  });
});
