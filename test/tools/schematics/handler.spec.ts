import { loadContract, type Problem } from '../../../lib/contract';
import { appWithBus, monorepo, standardApp, type NestApp } from './nest-app';

const ORDERS = `type Query { OrderPlacedEvent: Order! }
type Order {
  id: ID!
  old: String @deprecated
  at: DateTime
  parent: Order
  payment: Payment
  owner: Owner
  lines: [Line!]!
}
union Payment = Card | Cash
type Card { amount: Int! }
type Cash { amount: Float }
interface Owner { name: String }
type Person implements Owner { name: String }
type Line { product: Product }
type Product { maker: Person }
`;
const featureModule = `import { Module } from '@nestjs/common';\n\n@Module({})\nexport class BillingModule {}\n`;
const appWithOrders = async () => (await appWithBus()).write({ 'src/events/orders.gql': ORDERS });

function problemsOf(app: NestApp): Problem[] {
  const problems: Problem[] = [];
  loadContract(
    { cwd: app.folder, schema: 'src/events/*.gql', documents: 'src/events/*.consumer.gql' },
    problems,
  );
  return problems;
}

describe('nest g handler', () => {
  it('writes a handler and its test, registers it in the nearest module, and runs codegen', async () => {
    const app = (await appWithOrders()).write({ 'src/billing/billing.module.ts': featureModule });
    const { warnings, tasks } = await app.handler('billing/send-invoice', { type: 'OrderPlacedEvent' });

    const handler = app.read('src/billing/send-invoice/send-invoice.handler.ts');
    expect(handler).toContain(`import type { SendInvoiceEvent } from '../../events.generated';`);
    expect(handler).toContain(`@GraphQLEventHandler('OrderPlacedEvent', {\n  operation: 'SendInvoice',`);
    expect(app.read('src/billing/send-invoice/send-invoice.handler.spec.ts')).toContain(
      `import { eventbusModule } from '../../eventbus';`,
    );
    expect(app.read('src/billing/billing.module.ts')).toContain(
      `from './send-invoice/send-invoice.handler';\n\n@Module({ providers: [SendInvoiceHandler] })`,
    );
    expect(warnings).toEqual([]);
    expect(tasks).toMatchObject([{ options: { options: { config: 'eventbus.codegen.yml' } } }]);

    const before = app.files();
    await app.handler('billing/send-invoice', { type: 'OrderPlacedEvent' });
    expect(app.files()).toEqual(before);
  });

  it('selects the fields of the event that it is named after, in a valid query', async () => {
    const app = await appWithOrders();
    await app.handler('order-placed');
    expect(app.read('src/events/order-placed.consumer.gql').replace(/^#.*/, '').replace(/\s+/g, ' ')).toBe(
      ' query OrderPlaced { OrderPlacedEvent { id at payment { __typename ... on Card { amount } ... on Cash { amountOfCash: amount } }' +
        ' owner { __typename name } lines { product { __typename } } } } ',
    );
    expect(problemsOf(app)).toEqual([]);
  });

  it("follows Nest's options", async () => {
    const app = await appWithBus();
    const before = app.files();
    await app.handler('AuditHandler', {
      type: 'UserCreated',
      path: 'ops',
      flat: true,
      spec: false,
      skipImport: true,
    });
    await app.handler('greet', {
      type: 'UserCreated',
      sourceRoot: 'src/base',
      specFileSuffix: 'test',
      skipImport: true,
    });
    const changed = Object.entries(app.files()).filter(([path, text]) => before[path] !== text);
    expect(changed.map(([path]) => path).sort()).toEqual([
      'src/base/greet/greet.handler.test.ts',
      'src/base/greet/greet.handler.ts',
      'src/events/audit.consumer.gql',
      'src/events/greet.consumer.gql',
      'src/ops/audit.handler.ts',
    ]);
  });

  it('works in one app of a monorepo', async () => {
    const app = await monorepo();
    await app.add({ project: 'mailer' });
    const { tasks } = await app.handler('user-created', { sourceRoot: 'apps/mailer/src' });
    expect(app.read('apps/mailer/src/mailer.module.ts')).toContain('WelcomeHandler, UserCreatedHandler]');
    expect(tasks).toMatchObject([{ options: { options: { config: 'apps/mailer/eventbus.codegen.yml' } } }]);
  });

  it("says that codegen's paths are stale once the app has become a monorepo", async () => {
    const app = await appWithBus();
    await app.run('@nestjs/schematics', 'sub-app', { name: 'mailer' });
    const stale = await app.handler('audit', { type: 'UserCreated' });
    expect(stale.warnings).toEqual([expect.stringContaining('Start its paths with apps/shop/,')]);

    app.write({
      'eventbus.codegen.yml': app.read('eventbus.codegen.yml').replaceAll('src/', 'apps/shop/src/'),
    });
    const { warnings, tasks } = await app.handler('greet', { type: 'UserCreated' });
    expect(warnings).toEqual([]);
    expect(tasks).toMatchObject([{ options: { options: { config: 'eventbus.codegen.yml' } } }]);
  });

  it("has the event's other handlers name the query that they used", async () => {
    const app = (await appWithBus()).write({
      'src/a.ts': `@GraphQLEventHandler('UserCreated') class A {}\n@GraphQLEventHandler('UserCreated', { timeout: 5 }) class B {}\n@GraphQLEventHandler('Other') class C {}`,
      'src/b.ts': `@GraphQLEventHandler('Other', 'UserCreated') class D {}`,
    });
    const { warnings } = await app.handler('audit', { type: 'UserCreated' });
    expect(app.read('src/a.ts')).toBe(
      `@GraphQLEventHandler('UserCreated', { operation: 'Welcome' }) class A {}\n@GraphQLEventHandler('UserCreated', { timeout: 5, operation: 'Welcome' }) class B {}\n@GraphQLEventHandler('Other') class C {}`,
    );
    expect(warnings).toEqual([
      `To do by hand: in src/b.ts, add to the options of any handler of UserCreated:\n  operation: 'Welcome'`,
    ]);
  });

  it('takes the paths of an app that was set up by hand', async () => {
    const app = (await standardApp()).write({
      'events/orders.graphql': ORDERS,
      'src/bus.ts': `const bus = EventbusModule.forRootAsync({
        useFactory: () => ({ schema: ['events/*.graphql'], documents: 'events/*.consumer.graphql', x: y({ schema }) }),
      });`,
    });
    const { tasks, warnings } = await app.handler('order-placed');
    expect(app.read('events/order-placed.consumer.graphql')).toContain('query OrderPlaced {');
    expect(app.read('src/order-placed/order-placed.handler.ts')).toContain('handle(event: ReceivedEvent)');
    expect(app.read('src/order-placed/order-placed.handler.spec.ts')).toContain(
      `schema: [join(__dirname, '../../events/*.graphql')],`,
    );
    expect([...tasks, ...warnings]).toEqual([]);
  });

  it('names no query that the module would not find', async () => {
    const app = (await standardApp()).write({ 'src/events/orders.gql': ORDERS });
    await app.add();
    const { warnings } = await app.handler('order-placed');
    expect(app.read('src/order-placed/order-placed.handler.ts')).not.toContain('operation');
    expect(warnings).toEqual([
      expect.stringContaining(`add src/events/order-placed.consumer.gql to the module's "documents"`),
    ]);
  });

  it.each([
    ['audit', { type: 'UserCreatd' }, 'There is no event "UserCreatd". Did you mean "UserCreated"?'],
    [
      'audit',
      {},
      "Say which event AuditHandler handles, with --type. The app's events: OrderPlacedEvent, UserCreated.",
    ],
    ['2fa', { type: 'UserCreated' }, '"2fa" cannot name a handler'],
    ["it's", { type: 'UserCreated' }, `"it's" cannot name a handler`],
    ['../audit', { type: 'UserCreated' }, 'The folder "." is outside src.'],
    ['audit', { type: 'UserCreated', specFileSuffix: '/x' }, `"/x" cannot be a test file's suffix.`],
    ['welcome', { type: 'OrderPlacedEvent' }, 'The query Welcome exists, and selects UserCreated.'],
    ['other/welcome', {}, 'src/welcome/welcome.handler.ts has a WelcomeHandler already.'],
    ['welcome-event', { type: 'UserCreated' }, 'would both have the type WelcomeEvent'],
  ])('refuses %s with %j, and changes nothing', async (name, options, message) => {
    const app = await appWithOrders();
    const before = app.files();
    await expect(app.handler(name, options)).rejects.toThrow(message);
    expect(app.files()).toEqual(before);
  });

  it('reports SDL that is missing or invalid', async () => {
    await expect((await standardApp()).handler('audit')).rejects.toThrow(
      'There is no .gql file in src/events. Run "nest add nestjs-graphql-eventbus" first.',
    );
    const app = (await appWithBus()).write({ 'src/events/bad.gql': 'type Query {' });
    await expect(app.handler('user-created')).rejects.toThrow(
      /Fix the app's events first:\n.*src\/events\/bad.gql:1/,
    );
  });
});
