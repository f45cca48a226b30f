// Closes with a retry waiting, and must then end by itself.
import { pubsub } from 'nestjs-graphql-eventbus/pubsub';
import { fail, Scenario } from '../../../lib/testing/conformance/scenario';

async function main() {
  const s = new Scenario('x', pubsub(JSON.parse(process.argv[2]!)), 45_000);
  const handler = s.handler('A', { autoAck: 'AUTO_RETRY', retryOptions: { delay: 600_000 } }, fail);
  const bus = await s.start([handler]);
  await s.publish(bus, [1]);
  await s.saw(handler, 1);
  await bus.close();
}

void main();
