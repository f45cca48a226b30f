// Replaces the record "a", and kills itself once that is on its way to the broker, before the old copy can be acked.
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { patience, record } from './registry';

async function run([url, name]: string[]): Promise<void> {
  const transport = rabbitmq({ connections: [url!], exchange: { name: name! } });
  const { registry } = await transport.connect({ service: 'dying', logger: console });
  await registry!.update(() => {
    setImmediate(() => setImmediate(() => process.kill(process.pid, 'SIGKILL')));
    return { put: [record('a', 'new')] };
  }, patience());
}

void run(process.argv.slice(2));
