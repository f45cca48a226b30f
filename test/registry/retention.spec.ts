import { memory } from 'nestjs-graphql-eventbus';
import { BrokerEventBus } from 'nestjs-graphql-eventbus/core';
import { forget, forgetPruned, knownSubscriptions, readDeployment } from '../../lib/registry';
import { handlerOf } from '../support/start-bus';
import { FULL, orderSdl, systemOn } from './system';

/** REGISTRY_RESTARTS=10000 is the full size. This many already reach every bound. */
const RESTARTS = Number(process.env.REGISTRY_RESTARTS ?? 320);

const system = systemOn(memory);

describe('the store', () => {
  async function restart(version: number, fields = `id: ID!, f${version}: Int`): Promise<void> {
    const events = Array.from({ length: 10 }, (_, n) => `E${version}_${n}`);
    const bus = new BrokerEventBus({
      ...{
        transport: system.transport,
        service: 'orders',
        logger: false,
        registry: { version: `v${version}` },
      },
      publisher: { schema: orderSdl(fields) },
      subscriber: {
        schema: `type T { id: ID } type Query { ${events.map((event) => `${event}: T!`).join()} }`,
        queries: events.map((event) => `query Q${event} { ${event} { id } }`).join(' '),
        queue: `queue-${version}`,
        cb: () => undefined,
      },
    });
    await bus.init();
    await bus.close();
  }
  const bytes = async () => (await system.records()).reduce((sum, { body }) => sum + body.length, 0);

  it('holds two records of a version however often it restarts', async () => {
    for (let count = 0; count < RESTARTS / 10; count++) await restart(1);
    expect(await system.records()).toHaveLength(2);
  });

  it(`stays bounded under ${RESTARTS} restarts, each with a new version, schema, queue and bindings`, async () => {
    for (let version = 1; version <= RESTARTS; version++) await restart(version);
    const records = await system.records();
    expect(records).toHaveLength(12);
    expect(await bytes()).toBeLessThan(30_000);
    expect(knownSubscriptions(records)).toHaveLength(201);
    const { deployed, earlier } = readDeployment(records);
    expect([...deployed, ...earlier].map(({ manifest }) => manifest.version)).toEqual(
      Array.from({ length: 11 }, (_, age) => `v${RESTARTS - age}`),
    );
  }, 1_800_000);

  it('keeps an earlier schema through deploys that leave the events as they are', async () => {
    await restart(1, 'id: ID!');
    for (let version = 2; version < 20; version++) await restart(version, 'id: ID!, total: Int!');
    const { earlier } = readDeployment(await system.records());
    expect(earlier.map(({ manifest }) => manifest.version)).toEqual(['v18', 'v17', 'v16', 'v1']);
  });

  it('keeps a version for as long as it runs', async () => {
    await system.billing('old', 'id');
    for (let version = 1; version < 8; version++) await (await system.billing(String(version), 'id')).stop();
    expect(await system.deployed()).toEqual(['billing@7×0', 'billing@old×1']);
  });
});

describe('the subscriptions and bindings of earlier versions', () => {
  const schema = `${FULL} type Query { Refunded: Order! }`;
  const deploy = async (version: string, handlers: any[]) =>
    (await system.start({ service: 'billing', schema, registry: { version } }, handlers)).stop();
  const known = async () =>
    knownSubscriptions(await system.records()).map(
      ({ name, bindings }) => `${name}: ${bindings.map(({ key }) => key).join()}`,
    );

  beforeEach(async () => {
    await deploy('1', [
      handlerOf('Kept', ['OrderPlaced', 'Refunded']),
      handlerOf('Gone', 'Refunded'),
      handlerOf('Live', 'Refunded', { broadcast: true }),
    ]);
    for (let version = 2; version < 8; version++)
      await deploy(String(version), [handlerOf('Kept', 'OrderPlaced')]);
  });

  it("outlive those versions' records, until they are pruned", async () => {
    expect(await known()).toEqual(['billing.Gone: Refunded', 'billing.Kept: Refunded,OrderPlaced']);
    const pruned = [
      { name: 'billing.Gone' },
      { name: 'billing.Kept', bindings: [{ exchange: null, key: 'Refunded' }] },
    ];
    await system.update((records) => forgetPruned(records, pruned));
    await deploy('8', [handlerOf('Kept', 'OrderPlaced')]);
    expect(await known()).toEqual(['billing.Kept: OrderPlaced']);
  });

  it('outlive a forgotten service, and leave nothing once they are pruned', async () => {
    await system.update((records) => forget(records, 'billing')?.change);
    expect(readDeployment(await system.records())).toEqual({ deployed: [], earlier: [], unknown: [] });
    expect(await known()).toHaveLength(2);
    await system.update((records) =>
      forgetPruned(
        records,
        knownSubscriptions(records).map(({ name }) => ({ name })),
      ),
    );
    expect(await system.records()).toEqual([]);
  });
});
