// Run as a child process: its handler blocks the event loop once, and it prints what came of that.
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';
import { block, bodies, message } from './harness';

async function main(): Promise<void> {
  const { name, ms, ...options } = JSON.parse(process.argv[2]!);
  const logger = recordingLogger();
  const connection = await rabbitmq(options).connect({ service: name, logger });
  await connection.declare([]);
  const routes = [{ exchange: undefined, binding: name }];
  const spec: any = { name, routes, prefetch: 1, deadLetter: true, delays: [], strategy: 'DEAD_LETTER_TTL' };
  const got: any[] = [];
  const subscription = await connection.subscribe(spec, (delivery) => {
    if (got.push(delivery) === 1) block(ms);
    delivery.ack();
  });
  await connection.send(message(name, 'slow'));
  await subscription.start();
  await until(() => got.length > 0);
  await connection.send(message(name, 'next'));
  await until(() => bodies(got).includes('next'));
  console.log(JSON.stringify({ runs: bodies(got), warnings: logger.lines.warn, reason: got[0].staleReason }));
  await connection.close();
}

void main();
