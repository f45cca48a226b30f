import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { GraphQLRequestHandler } from 'nestjs-graphql-eventbus';
import { memory } from '../../../lib/transports/memory';
import { itWithGit } from '../../support/git';
import { config, effectsOf, findingsOf } from '../cli/workspace';
import { damage, ORDERS, shops, without } from './shop';

const shop = shops();
const READS_TOTAL = { document: '{ OrderPlaced { id total } }' };
const AS_ORDERS = ['--service', 'orders', '--publishes', 'orders.graphql'];
const AS_BILLING = ['--service', 'billing', '--schema', 'orders.graphql'];
const WITH_CURRENCY = ORDERS.replace('id: ID!', 'id: ID! currency: String!');

/** `orders` runs, and `billing` has run and is stopped. The folder holds today's SDL. */
async function deployedShop(today: string) {
  const folder = shop({ 'orders.graphql': today });
  await folder.publisher();
  const billing = await folder.consumer('billing', READS_TOTAL);
  const manifest = billing.bus.manifest();
  await billing.app.close();
  const deployed = ['--deployed', ...folder.broker];
  return {
    ...folder,
    deployed,
    manifest,
    judge: (...args: string[]) => folder.check([...args, ...deployed]),
  };
}

describe('check --deployed', () => {
  describe('of a publisher', () => {
    it('fails on a field that a stopped consumer reads, and names its version and handler', async () => {
      const { judge } = await deployedShop(without('total'));
      const { code, changes } = await judge(...AS_ORDERS);
      expect(code).toBe(1);
      expect(changes).toMatchObject([
        {
          name: 'Order.total:field',
          severity: 'breaking',
          message: 'Order.total was removed.',
          place: { file: 'orders.graphql', line: 4 },
          effects: [
            { service: 'billing', handler: 'Invoice', against: { service: 'billing', version: '1.0' } },
          ],
        },
      ]);
    });

    it('passes a field that nobody reads, even with --strict', async () => {
      const { judge } = await deployedShop(without('note'));
      expect(await judge(...AS_ORDERS, '--strict')).toMatchObject({
        code: 0,
        findings: [],
        changes: [{ name: 'Order.note:field', severity: 'safe' }],
      });
    });

    it('passes an accepted change, and warns of a name that matches none', async () => {
      const { judge } = await deployedShop(without('total'));
      const report = await judge(...AS_ORDERS, '--accept', 'Order.total:field', '--accept', 'Order.id:field');
      expect([report.code, report.changes[0]!.accepted]).toEqual([0, true]);
      expect(findingsOf(report)).toEqual(['warning unmatched-accept']);
    });

    it('fails on a removed event, also when only its manifest says that it publishes it', async () => {
      const { judge } = await deployedShop(ORDERS.replace('OrderPlaced', 'OrderMade'));
      const report = await judge('--service', 'orders', '--schema', 'orders.graphql');
      expect(report.changes).toMatchObject([{ name: 'OrderPlaced:event', severity: 'breaking' }]);
    });

    it('warns when it may be the publisher, and nothing says so', async () => {
      const folder = shop({ 'orders.graphql': without('total') });
      await folder.start('orders', { schema: ORDERS });
      await folder.consumer('billing', READS_TOTAL);
      const args = ['--service', 'orders', '--schema', 'orders.graphql', '--strict', '--deployed'];
      const { code, findings } = await folder.check([...args, ...folder.broker]);
      expect([code, findings[0]!.message]).toEqual([
        1,
        expect.stringMatching(/^If "orders" publishes .*"billing"/),
      ]);
    });

    itWithGit("settles what --against cannot know of other repositories' consumers", async () => {
      const folder = await deployedShop(ORDERS);
      folder.commit();
      folder.write({ 'orders.graphql': without('note') });
      const args = [...AS_ORDERS, '--strict', '--against', 'HEAD'];
      expect((await folder.judge(...args)).code).toBe(0);
      folder.write({ 'orders.graphql': without('total') });
      expect(effectsOf(await folder.judge(...args))).toEqual(['breaking old-consumer billing']);
    });
  });

  describe('of a consumer', () => {
    it('fails on a query for a field that is not published yet', async () => {
      const folder = await deployedShop(WITH_CURRENCY);
      folder.write({ 'new.graphql': 'query New { OrderPlaced { currency } }' });
      const report = await folder.judge(...AS_BILLING, '--documents', 'new.graphql');
      expect([report.code, effectsOf(report)]).toEqual([1, ['breaking new-consumer billing']]);
      expect(report.changes[0]!.effects[0]!.against).toEqual({ service: 'orders', version: '1.0' });
    });

    it("judges an inline document as it was deployed, with today's SDL", async () => {
      const { judge } = await deployedShop(ORDERS.replace('total: Int!', 'total: [Int!]!'));
      expect((await judge(...AS_BILLING)).changes).toMatchObject([
        { name: 'Order.total:type', severity: 'breaking', effects: [{ handler: 'Invoice' }] },
      ]);
    });

    it('warns of a new field that its code may have begun to read', async () => {
      const { judge } = await deployedShop(WITH_CURRENCY);
      const report = await judge(...AS_BILLING);
      expect(report.code).toBe(0);
      expect(report.findings[0]).toMatchObject({ severity: 'warning', name: 'Order.currency:field' });
    });

    it("takes today's query in place of the deployed one from its documents", async () => {
      const folder = shop({
        'orders.graphql': WITH_CURRENCY,
        'q.graphql': 'query Bill { OrderPlaced { currency } }',
      });
      await folder.publisher();
      await folder.consumer('billing', {}, { documents: 'query Bill { OrderPlaced { id } }' });
      const { changes } = await folder.check([
        ...AS_BILLING,
        '--documents',
        'q.graphql',
        '--deployed',
        ...folder.broker,
      ]);
      expect(changes).toMatchObject([{ severity: 'breaking', effects: [{ handler: 'Invoice' }] }]);
    });
  });

  it('judges requests in both directions', async () => {
    const sdl = 'type Mutation { refund(id: ID!): Int! }';
    const call = 'mutation Refund { refund(id: 1) }';
    const changed = sdl.replace('ID!', 'ID!, why: String!');
    @GraphQLRequestHandler('refund')
    class Refund {
      handle = () => 1;
    }
    const folder = shop({
      'server.graphql': changed,
      'caller.graphql': sdl.replace('Int!', 'Boolean!'),
      'call.graphql': call,
    });
    await folder.start('orders', { schema: sdl }, [Refund]);
    await folder.start('support', { schema: sdl, documents: call });
    const judge = async (...args: string[]) =>
      effectsOf(await folder.check([...args, '--deployed', ...folder.broker]));
    expect(await judge('--service', 'orders', '--schema', 'server.graphql')).toEqual([
      'breaking caller support',
    ]);
    expect(
      await judge('--service', 'support', '--schema', 'caller.graphql', '--documents', 'call.graphql'),
    ).toEqual(['breaking caller support']);
  });

  it('judges each service of a config, or the one that --service names', async () => {
    const folder = await deployedShop(without('total'));
    const schema = 'orders.graphql';
    folder.write({
      'graphql.config.json': config({ orders: { schema, publishes: schema }, billing: { schema } }),
    });
    expect(effectsOf(await folder.judge())).toEqual(['breaking old-consumer billing']);
    expect((await folder.judge('--service', 'billing')).code).toBe(0);
  });

  describe('is never safe', () => {
    it('with an empty registry, unless that is accepted', async () => {
      const folder = shop({ 'orders.graphql': ORDERS, 'empty/notes.txt': '' });
      for (const where of [folder.broker, ['empty']]) {
        const report = await folder.check([...AS_ORDERS, '--deployed', ...where]);
        expect([report.code, findingsOf(report)[0]]).toEqual([1, 'error not-deployed']);
      }
      expect(
        (await folder.check([...AS_ORDERS, '--deployed', 'empty', '--accept', 'orders:first-deploy'])).code,
      ).toBe(0);
    });

    it('under a name that is not deployed', async () => {
      const { judge } = await deployedShop(ORDERS);
      const first = async (...args: string[]) => (await judge(...args)).findings[0];
      expect(await first('--service', 'biling', '--schema', 'orders.graphql')).toMatchObject({
        severity: 'error',
        message: expect.stringContaining('Did you mean "billing"?'),
      });
      expect(await first('--service', 'checkout-api', '--publishes', 'orders.graphql')).toMatchObject({
        severity: 'error',
        message: expect.stringContaining('Its events are published by "orders".'),
      });
    });

    it.each(['billing', 'orders'])('while the record of %s is damaged', async (service) => {
      const folder = await deployedShop(without('note'));
      await folder.changeRecords(damage(service));
      const { code, findings, changes } = await folder.judge(...AS_ORDERS);
      expect([code, changes.filter(({ severity }) => severity === 'safe')]).toEqual([1, []]);
      expect(findings[0]).toMatchObject({
        severity: 'error',
        code: 'unreadable',
        name: `${service}:unknown`,
      });
    });

    it('with a transport that keeps no registry', async () => {
      const folder = shop({ 'orders.graphql': ORDERS });
      const connect = async (): Promise<any> => ({ close() {} });
      const { code, stderr } = await folder.run([
        'check',
        ...AS_ORDERS,
        '--deployed',
        ...folder.transport({ ...memory(), connect }),
      ]);
      expect([code, stderr]).toEqual([
        2,
        expect.stringContaining("Save each service's bus.manifest() in a folder"),
      ]);
    });
  });

  describe('with a folder of manifests', () => {
    it.each([
      ['plain', (text: string) => text],
      ['with a byte-order mark', (text: string) => `\uFEFF${text}`],
      [
        'in UTF-16 with CRLF',
        (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le'),
      ],
    ])('reads bus.manifest() saved %s', async (_, save) => {
      const folder = await deployedShop(without('total'));
      folder.write({
        'prod/team/Billing.JSON': save(JSON.stringify(folder.manifest, undefined, 2)),
        'prod/._x.json': '\0',
      });
      symlinkSync('..', join(folder.root, 'prod/team/up'), 'junction');
      const report = await folder.check([...AS_ORDERS, '--deployed', 'prod']);
      expect(effectsOf(report)).toEqual(['breaking old-consumer billing']);
      expect(findingsOf(report)).toEqual(['warning not-deployed']);
    });

    it('fails on a manifest whose SDL was mangled, in each command that needs that SDL', async () => {
      const folder = await deployedShop(without('note'));
      const mangled = JSON.stringify(folder.manifest).replaceAll('type ', 'type\u00a0');
      folder.write({ 'prod/billing.json': mangled });
      expect(findingsOf(await folder.check([...AS_ORDERS, '--deployed', 'prod']))).toContain(
        'error unreadable',
      );
      expect(await folder.run(['catalog', '--deployed', 'prod'])).toMatchObject({ code: 1, stdout: '' });
    });

    it.each([
      ['{ "format": 2 }', 'it has format 2'],
      ['{ "format": 1, "serv', 'it is not JSON'],
      ['', 'it is not JSON'],
      [Buffer.from([0x7b, 0xe9, 0x7d]), 'it is neither UTF-8 nor UTF-16'],
    ])('fails on a file that cannot be read (%#)', async (text, why) => {
      const { code, findings } = await shop({ 'orders.graphql': ORDERS, 'prod/a.json': text }).check([
        ...AS_ORDERS,
        '--deployed',
        'prod',
      ]);
      expect([code, findings[0]!.message]).toEqual([1, expect.stringContaining(why)]);
      expect(findings[0]!.message).not.toContain('forget');
    });
  });

  it.each([
    ['--deployed nowhere --service a', 'There is no folder "nowhere"'],
    ['--deployed me:s3cret@127.0.0.1:1 --service a', 'There is no folder "***@127.0.0.1:1"'],
    ['--deployed http://me:s3cret@127.0.0.1:1 --service a', "The broker's URL must start with amqp://"],
    ['--deployed= --service a', 'It must not be empty'],
    ['--deployed --service a', 'Name the broker with --url or RABBITMQ_URL'],
    ['--deployed . --exchange other --service a', '--exchange names a broker, but --deployed names a folder'],
    ['--deployed .', '--deployed needs --service'],
    ['--url amqp://127.0.0.1:1', '--url needs --deployed'],
  ])('exits with 2 for %s', async (line, message) => {
    const result = await shop({ 'orders.graphql': ORDERS }).run([
      'check',
      '--schema',
      'orders.graphql',
      ...line.split(' '),
    ]);
    expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
    expect(result.stderr).not.toContain('s3cret');
  });
});
