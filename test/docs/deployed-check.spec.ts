import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Test } from '@nestjs/testing';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import { handlerOf } from '../support/start-bus';
import { effectsOf } from '../tools/cli/workspace';
import { shops, without } from '../tools/deployed/shop';
import { codeBlocksOf, root } from './code-blocks';

const shop = shops();
const SDL = readFileSync(join(root, 'test/package/repositories/orders/src/events/orders.gql'), 'utf8');
const TODAY = { 'src/events/orders.gql': without('note', without('total', SDL)) };
const SendInvoice = handlerOf('SendInvoice', 'OrderPlaced', { document: '{ OrderPlaced { id total } }' });

describe('check --deployed in the docs', () => {
  it.each(['README.md', 'docs/guides/schema-changes.md'])('prints what %s shows', async (page) => {
    const folder = shop(TODAY);
    await folder.publisher('orders', SDL);
    const billing = await folder.start('billing', { schema: SDL, registry: { version: '2.3.0' } }, [
      SendInvoice,
    ]);
    await billing.app.close();
    await folder.consumer('shipping', { document: '{ OrderPlaced { address } }' }, { schema: SDL });

    const { code } = codeBlocksOf(join(root, page)).find(({ code }) =>
      code.startsWith('$ npx eventbus check'),
    )!;
    const [command, ...output] = code.split('\n');
    const { stdout } = await folder.run([...command!.split(' ').slice(3), ...folder.broker]);
    expect(stdout).toBe(output.join('\n'));
  });

  it('takes the manifest that the test kit gives, as for Kafka and Pub/Sub', async () => {
    const imports = [EventbusModule.forRoot({ service: 'billing', schema: SDL })];
    const app = await new EventbusTestKit()
      .install(Test.createTestingModule({ imports, providers: [SendInvoice] }))
      .compile();
    await app.init();
    const folder = shop({ ...TODAY, 'manifests/billing.json': JSON.stringify(app.get(EventBus).manifest()) });
    await app.close();
    const report = await folder.check([
      '--service',
      'orders',
      '--publishes',
      'src',
      '--deployed',
      'manifests',
    ]);
    expect(effectsOf(report)).toEqual(['breaking old-consumer billing']);
    expect(report.changes[0]!.effects[0]!.advice).toContain('remove "billing.json"');
  });
});
