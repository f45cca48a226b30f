// Runs the handler "A" in a process of its own. The event 0 kills it; SIGTERM closes it.
import { writeSync } from 'node:fs';
import { kafka } from 'nestjs-graphql-eventbus/kafka';
import { Scenario } from '../../../lib/testing/conformance/scenario';
import { mockClient, QUICK_CONSUMER } from '../../support/kafka-mock';

const [brokers, scope] = process.argv.slice(2);
const client = mockClient(brokers!.split(','));
const s = new Scenario(scope!, kafka({ client, consumer: QUICK_CONSUMER }), 0);

const handler = s.handler('A', {}, ({ payload }) => {
  writeSync(1, `${payload.n}\n`);
  if (payload.n === 0) process.kill(process.pid, 'SIGKILL');
});
process.once('SIGTERM', () => void s.close());
void s.start([handler]);
