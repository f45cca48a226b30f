// Run as a child process: it ends by itself only if the transport leaves nothing open.
import { once } from 'node:events';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { message } from './harness';

async function main(): Promise<void> {
  const { name, ...options } = JSON.parse(process.argv[2]!);
  const logger = { log() {}, warn() {}, error() {} };
  const connection = await rabbitmq(options).connect({ service: name, logger });
  await connection.declare([]);
  const routes = [{ exchange: undefined, binding: name }];
  const spec: any = { name, routes, prefetch: 1, deadLetter: true, delays: [], strategy: 'DEAD_LETTER_TTL' };
  await (await connection.subscribe(spec, (delivery) => delivery.ack())).start();
  console.log('ready');
  await once(process.stdin.resume(), 'end');
  connection.send(message(name)).catch(() => {});
  await connection.close();
  console.log('closed');
}

main().catch((error) => console.log(error.message));
