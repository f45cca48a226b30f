import { randomBytes } from 'node:crypto';
import { gzipSync } from 'node:zlib';
import { forget, judge, readDeployment } from '../../lib/registry';
import { idPrefix } from '../../lib/registry/records/record-id';
import { handlerOf } from '../support/start-bus';
import { FAIL, FULL, orderSdl, refusal, systemOn, WITHOUT_TOTAL } from './system';

const system = systemOn();
const { orders, billing } = system;
const FORCED = { ...FAIL, accept: ['Order.total:field'] };
const forgetService = (name: string) => system.update((records) => forget(records, name)?.change);

describe('a rollback', () => {
  it('makes the old version the deployed one again', async () => {
    await (await orders('1', FULL)).stop();
    await (await orders('2', WITHOUT_TOTAL)).stop();
    await (await orders('1', FULL)).stop();
    expect(await system.deployed()).toEqual(['orders@1×0']);
    await billing('1', 'total');
  });

  it('is not refused for taking away an event that the faulty version added', async () => {
    const withRefunds = `${FULL} type Query { Refunded: Order! }`;
    await (await orders('1', FULL)).stop();
    await orders('2', withRefunds);
    await system.start({ service: 'ledger', schema: withRefunds }, [handlerOf('Refunds', 'Refunded')]);
    expect(await refusal(orders('3', FULL))).toHaveLength(1);
    expect((await orders('1', FULL)).log.warn).toEqual([
      expect.stringContaining('Refunded is no longer published'),
    ]);
  });

  it('is not refused because of the running version that it replaces', async () => {
    const own = (sdl: string) =>
      system.start({ service: 'orders', publishes: sdl, registry: FAIL }, [handlerOf('Own', 'OrderPlaced')]);
    await (await own(WITHOUT_TOTAL)).stop();
    await own(FULL);
    expect((await own(WITHOUT_TOTAL)).log.warn).toEqual([
      expect.stringContaining('the handler "Own" of "orders"'),
    ]);
  });

  it('is refused when another service has come to rely on a field that it takes away', async () => {
    await (await orders('1', WITHOUT_TOTAL)).stop();
    await orders('2', FULL);
    await billing('1', 'total');
    expect(await refusal(orders('1', WITHOUT_TOTAL))).toEqual([expect.stringContaining('OrderPlaced.total')]);
  });
});

describe('a canary beside the old version', () => {
  it('leaves the old consumer deployed, so the field that only it reads must stay', async () => {
    await billing('old', 'id total');
    await billing('canary', 'id');
    expect(await system.deployed()).toEqual(['billing@canary×1', 'billing@old×1']);
    expect(await refusal(orders('2', WITHOUT_TOTAL))).toEqual([
      expect.stringContaining('(version "old", 1 running)'),
    ]);
  });

  it('leaves the old publisher deployed, so its new field cannot be read yet', async () => {
    await orders('old', WITHOUT_TOTAL);
    await orders('canary', FULL);
    expect(await refusal(billing('1', 'total'))).toEqual([
      expect.stringContaining('(version "old", 1 running)'),
    ]);
  });

  it('leaves the old consumer unknown, and not safe, where instances cannot be counted', async () => {
    await billing('old', 'id total');
    await billing('canary', 'id');
    const uncounted = (await system.records()).map((record) => ({ ...record, instances: null }));
    const { bus } = await system.create({ service: 'orders', publishes: WITHOUT_TOTAL });
    expect(judge(bus.manifest(), readDeployment(uncounted))).toMatchObject([
      {
        severity: 'unknown',
        blocks: false,
        message: expect.stringMatching(/version "old".*whether it still runs is unknown/),
      },
    ]);
  });

  it('stays the most recently started one when the old version is seen to do something new', async () => {
    const start = (version: string) => system.start({ service: 'shop', schema: FULL, registry: { version } });
    const [old, canary] = [await start('old'), await start('canary')];
    old.bus.stream('OrderPlaced');
    await Promise.all([old.stop(), canary.stop()]);
    expect(await system.deployed()).toEqual(['shop@canary×0']);
  });
});

it('lets only one of two services that deploy at the same moment through, if they would break each other', async () => {
  await (await orders('1', FULL)).stop();
  await (await billing('1', 'id')).stop();
  const results = await Promise.allSettled([orders('2', WITHOUT_TOTAL), billing('2', 'id total')]);
  expect(results.map(({ status }) => status).sort()).toEqual(['fulfilled', 'rejected']);
  expect((await system.deployed()).filter((version) => version.includes('@2'))).toHaveLength(1);
});

it('lets a field go once the consumer that dropped it has finished its rollout', async () => {
  await orders('1', FULL);
  const old = await billing('1', 'id total');
  await billing('2', 'id');
  await refusal(orders('2', WITHOUT_TOTAL));
  await old.stop();
  expect((await orders('2', WITHOUT_TOTAL)).log.warn).toEqual([]);
});

it('does not let a script with "consume: false" hide the stopped workers of its service', async () => {
  await (await billing('1', 'total')).stop();
  await (await system.start({ service: 'billing', consume: false })).stop();
  expect(await refusal(orders('2', WITHOUT_TOTAL))).toEqual([expect.stringContaining('"InvoiceHandler"')]);
});

describe('a service that is gone', () => {
  it('counts under its old name after a rename, until that is forgotten', async () => {
    await (await billing('1', 'total')).stop();
    await billing('2', 'id', { service: 'invoicing' });
    expect(await refusal(orders('2', WITHOUT_TOTAL))).toEqual([
      expect.stringContaining('run "eventbus forget billing"'),
    ]);
    await forgetService('billing');
    await orders('2', WITHOUT_TOTAL);
    expect(await system.deployed()).toEqual(['invoicing@2×1', 'orders@2×1']);
  });

  it('counts as a publisher after it is retired, until it is forgotten', async () => {
    await (await orders('1', WITHOUT_TOTAL)).stop();
    await system.start({ service: 'checkout', publishes: FULL });
    expect(await refusal(billing('1', 'total'))).toEqual([
      expect.stringContaining('run "eventbus forget orders"'),
    ]);
    await forgetService('orders');
    expect((await billing('1', 'total')).log.warn).toEqual([]);
    expect((await system.records()).filter(({ id }) => id.startsWith(idPrefix('orders')))).toEqual([]);
  });
});

describe("a crash-looping instance under 'fail'", () => {
  it('restarts although someone else has forced a change that breaks it, and is warned', async () => {
    await (await billing('1', 'total')).stop();
    await orders('2', WITHOUT_TOTAL, FORCED);
    for (let crash = 0; crash < 3; crash++) {
      const { log, stop } = await billing('1', 'total');
      expect(log.warn).toEqual([
        expect.stringContaining('This start did not cause it, so the boot goes on.'),
      ]);
      await stop();
    }
  });

  it('restarts beside a canary too, although it was not deployed between two crashes', async () => {
    const old = await billing('old', 'total');
    await billing('canary', 'id');
    await orders('2', WITHOUT_TOTAL, FORCED);
    await old.stop();
    await billing('old', 'total');
  });

  it('restarts as a publisher that a consumer has forced itself on', async () => {
    await (await orders('1', WITHOUT_TOTAL)).stop();
    await billing('1', 'total', FORCED);
    await orders('1', WITHOUT_TOTAL);
  });

  it('can be replaced by a fix of something else, but not by one that breaks more', async () => {
    await (await billing('1', 'total')).stop();
    await orders('2', orderSdl('id: ID!'), FORCED);
    await billing('2', 'id total');
    expect(await refusal(billing('3', 'total note'))).toEqual([expect.stringContaining('OrderPlaced.note')]);
  });

  it('stays refused if it is the version that breaks another', async () => {
    await billing('1', 'total');
    for (let crash = 0; crash < 2; crash++) expect(await refusal(orders('2', WITHOUT_TOTAL))).toHaveLength(1);
  });
});

describe('a record that cannot be read', () => {
  const firstLine = (body: Buffer) => body.subarray(0, body.indexOf('\n') + 1);
  const withManifest = (body: Buffer, text: string) => Buffer.concat([firstLine(body), gzipSync(text)]);
  let manifest: object;
  const cases: [string, (body: Buffer) => Buffer, string][] = [
    ['damaged', () => Buffer.from([0xff, 0, 1]), 'it is not JSON'],
    ['cut short', (body) => body.subarray(0, -9), 'it cannot be decompressed'],
    [
      'of the wrong shape',
      (body) => withManifest(body, JSON.stringify({ ...manifest, streams: 1 })),
      'its "streams" is not a list',
    ],
    [
      'damaged in its SDL',
      (body) => withManifest(body, JSON.stringify({ ...manifest, consumedSdl: '/etc/*' })),
      'its GraphQL cannot be parsed',
    ],
    [
      'from a newer format',
      () => Buffer.from('{"format":2,"service":"billing"}\n?'),
      'it has format 2, and this version of the package reads format 1',
    ],
    ['oversized', (body) => withManifest(body, ' '.repeat(9 * 2 ** 20)), 'it takes more than 8388608 bytes'],
  ];

  async function damageBilling(damage: (body: Buffer) => Buffer) {
    const { bus, stop } = await billing('1', 'id');
    manifest = bus.manifest();
    await stop();
    const { id, body } = (await system.records()).at(-1)!;
    const record = { id, body: damage(body) };
    await system.update(() => ({ put: [record] }));
    return record;
  }

  it.each(cases)(
    "is reported as unknown, is kept, and stops a new version under 'fail': %s",
    async (_, damage, why) => {
      const record = await damageBilling(damage);
      const report = expect.stringContaining(
        `The record of "billing" cannot be read: ${why}. Whether this version is compatible with it is unknown.`,
      );
      expect(await refusal(orders('1', WITHOUT_TOTAL))).toEqual([report]);
      expect((await orders('1', WITHOUT_TOTAL, {})).log.warn).toEqual([report]);
      expect(await system.records()).toContainEqual({ ...record, instances: 0 });
    },
  );

  it.each([
    ['"accept"', async () => ['billing:unknown']],
    ['"forget"', () => forgetService('billing')],
    ['a restart of its service', async () => void (await billing('1', 'id'))],
    ['a new version of its service', async () => void (await billing('2', 'id'))],
  ])('has a way out in %s', async (_, wayOut) => {
    await damageBilling(cases[0]![1]);
    const accept = (await wayOut()) ?? [];
    expect((await orders('1', FULL, { ...FAIL, accept })).log.warn).toEqual([]);
  });

  it('does not stop the restart of a deployed version', async () => {
    await (await orders('1', FULL)).stop();
    await damageBilling(cases[0]![1]);
    expect((await orders('1', FULL)).log.warn).toEqual([expect.stringContaining('cannot be read')]);
  });

  it('from a newer format outlives any number of starts of its own service', async () => {
    const record = await damageBilling(cases[4]![1]);
    for (let version = 2; version < 8; version++) await (await billing(String(version), 'id')).stop();
    expect(await system.records()).toContainEqual({ ...record, instances: 0 });
  });

  it('can be forgotten by its id if nothing tells its service', async () => {
    await system.update(() => ({ put: [{ id: 'stray-1', body: Buffer.from('?') }] }));
    expect(await refusal(orders('1', FULL))).toEqual([
      expect.stringContaining('run "eventbus forget stray-1"'),
    ]);
    await forgetService('stray-1');
    await orders('1', FULL);
  });

  it('stands in for a manifest that is too large to store, so that the version before it is not trusted', async () => {
    await (await orders('1', FULL)).stop();
    const huge = `${FULL} "${randomBytes(1_200_000).toString('base64')}" scalar JSON extend type Order { extra: JSON }`;
    expect(await refusal(orders('2', huge))).toEqual([expect.stringContaining('too large for the registry')]);
    expect((await orders('2', huge, {})).log.warn).toEqual([
      expect.stringContaining('too large for the registry'),
    ]);
    expect(readDeployment(await system.records())).toMatchObject({
      deployed: [],
      unknown: [{ service: 'orders', reason: 'oversized' }],
    });
  });
});

it('keeps what a record holds as text on one line of the log', async () => {
  const evil = 'x\n\u001b[2J\u009b\u202e$(rm -rf ~)';
  const schema = orderSdl('id: ID!', `@event(exchange: ${JSON.stringify(evil)})`);
  const handler = handlerOf('A', 'OrderPlaced', { name: evil });
  await (await system.start({ service: evil, schema, registry: { version: evil } }, [handler])).stop();
  const { log } = await orders('1', FULL, {});
  expect(log.warn).toEqual([expect.stringMatching(/^[ -~]+$/)]);
  expect(log.warn[0]).toContain('run "eventbus forget <service>"');
});
