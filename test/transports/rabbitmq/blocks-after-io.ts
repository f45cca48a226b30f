// Run as a child process: its handlers wait for one timer and then block one after another. It prints their runs.
import { setTimeout as sleep } from 'node:timers/promises';
import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { Engine } from '../../../lib/engine/engine';
import { blockEventLoop } from '../../support/block-event-loop';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';

async function main(): Promise<void> {
  const { name, ms, ...options } = JSON.parse(process.argv[2]!);
  const logger = recordingLogger();
  const runs: number[] = [];
  let begun = 0;
  const handle = async ({ payload }: any) => {
    if (payload.n < 16) {
      begun++;
      await until(() => begun >= 16).then(() => sleep(100));
      blockEventLoop(ms);
    }
    runs.push(payload.n);
  };
  const handlers = [{ name: 'Slow', topics: ['Work'], options: { queue: name }, handle }];
  const bus = new Engine(
    { service: name, schema: 'type Work { n: Int! } type Query { Work: Work! }' },
    { transport: () => rabbitmq(options), logger, discover: () => handlers.splice(0) },
  );
  await bus.start();
  await bus.publishAll(Array.from({ length: 17 }, (_, n) => ({ topic: 'Work', payload: { n } })));
  await until(() => runs.includes(16));
  await bus.publish('Work', { n: 17 });
  await until(() => runs.includes(17));
  console.log(JSON.stringify({ runs: runs.length, warnings: logger.lines.warn }));
  await bus.close();
}

void main();
