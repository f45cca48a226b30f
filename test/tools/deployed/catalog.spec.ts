import { damage, ORDERS, shops } from './shop';

const shop = shops();
const RECURSIVE = ORDERS.replace('id: ID!', 'id: ID! replaces: Order');

async function deployedShop() {
  const folder = shop();
  await folder.publisher('orders', RECURSIVE, 'v<1>');
  await folder.consumer('billing', { document: '{ OrderPlaced { total } }' });
  await folder.consumer('audit', {}, { schema: RECURSIVE });
  return {
    ...folder,
    catalog: (...args: string[]) => folder.run(['catalog', ...args, '--deployed', ...folder.broker]),
  };
}

/** The services in a field's "Read by" cell. */
function readersOf(page: string, field: string): string[] {
  const row = new RegExp(`<tr id="event/OrderPlaced/${field}">.*?</tr>`).exec(page)![0];
  return [...row.matchAll(/href="#service\/(\w+)"/g)].map(([, name]) => name!);
}

describe('catalog --deployed', () => {
  it('shows versions, and what inline documents and handlers without a query read, with no file', async () => {
    const { stdout } = await (await deployedShop()).catalog();
    expect(readersOf(stdout, 'total')).toEqual(['audit', 'billing']);
    expect(readersOf(stdout, 'note')).toEqual(['audit']);
    expect(stdout).toContain('v&#60;1&#62;');
    expect(stdout).not.toContain('id="event/OrderPlaced/replaces.id"');
  });

  it('writes AsyncAPI', async () => {
    const { stdout } = await (await deployedShop()).catalog('--format', 'asyncapi');
    expect(Object.keys(JSON.parse(stdout).operations)).toEqual([
      'orders.send.OrderPlaced',
      'audit.receive.OrderPlaced',
      'billing.receive.OrderPlaced',
    ]);
  });

  it("shows a service's files in place of its deployed version", async () => {
    const folder = await deployedShop();
    folder.write({ 'orders.graphql': ORDERS.replace('note', 'remark') });
    const { stdout } = await folder.catalog('--service', 'orders', '--publishes', 'orders.graphql');
    expect([readersOf(stdout, 'remark'), readersOf(stdout, 'total')]).toEqual([[], ['audit', 'billing']]);
  });

  it('writes no catalog that would miss a service', async () => {
    const folder = await deployedShop();
    await folder.changeRecords(damage('billing'));
    expect(await folder.catalog()).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('of "billing" cannot be read'),
    });
  });
});
