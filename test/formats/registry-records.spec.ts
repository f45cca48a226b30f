import { knownSubscriptions, parseManifest, readDeployment } from '../../lib/registry';
import { FAIL, refusal, systemOn } from '../registry/system';
import { serving } from '../requests/serving';
import { handlerOf } from '../support/start-bus';
import expiring from './fixtures/registry-records-1-expires.json';
import stored from './fixtures/registry-records-1.json';

const system = systemOn();
const records = stored.records.map(({ id, base64 }) => ({
  id,
  body: Buffer.from(base64, 'base64'),
  instances: 0,
}));

/** The app whose second version the fixture holds. */
const startBilling = () =>
  system.start({ service: 'billing', ...stored.options, registry: { version: 'v2' } }, [
    handlerOf('InvoiceHandler', 'OrderPlaced', { operation: 'Bill' }),
    serving('refund', () => true),
  ]);

describe("the registry's records in format 1", () => {
  it('open whole', () => {
    expect(readDeployment(records)).toEqual({
      deployed: [
        {
          manifest: stored.manifest,
          id: records.at(-1)!.id,
          startedAt: stored.startedAt,
          instances: 0,
          conflicts: [],
        },
      ],
      earlier: [expect.objectContaining({ manifest: expect.objectContaining({ version: 'v1' }) })],
      leftovers: [expect.objectContaining({ manifest: expect.objectContaining({ version: 'v1' }) })],
      unknown: [],
    });
    expect(knownSubscriptions(records)).toEqual(stored.subscriptions);
    expect(parseManifest(JSON.stringify(stored.manifest))).toEqual(stored.manifest);
  });

  it('say which subscription expires, in the manifest and in the history', () => {
    const all = expiring.records.map(({ id, base64 }) => ({
      id,
      body: Buffer.from(base64, 'base64'),
      instances: 0,
    }));
    const subscriptions = [{ name: 'shop.Brief', expires: true }];
    expect(readDeployment(all).deployed).toMatchObject([{ manifest: { subscriptions } }]);
    expect(knownSubscriptions(all)).toMatchObject(subscriptions);
  });

  it('still hold up a change that breaks them', async () => {
    await system.update(() => ({ put: records }));
    const publishes =
      'type Query { OrderPlaced: Order! @event(exchange: "shop", routingKey: "order.<id>") } type Order { id: ID! }';
    expect(await refusal(system.start({ service: 'orders', publishes, registry: FAIL }))).toEqual([
      expect.stringContaining('"InvoiceHandler" of "billing" (version "v2", stopped): OrderPlaced.total'),
    ]);
  });

  it('are those of the same version when the same app starts again', async () => {
    await system.update(() => ({ put: records }));
    const { bus } = await startBilling();
    expect(bus.manifest()).toEqual(stored.manifest);
    expect((await system.records()).map(({ id }) => id).sort()).toEqual(records.map(({ id }) => id).sort());
  });
});
