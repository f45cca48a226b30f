// A consumer that is slower than the broker, and records its memory use at intervals.
import { setTimeout as sleep } from 'node:timers/promises';
import { GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { record, recordHandled, serve } from './serve';

const RECORD_MEMORY_EVERY = 5000;
let handled = 0;

function recordMemory(): void {
  // Buffers that the first collection frees leave the figures only after a second one.
  global.gc!();
  global.gc!();
  const { heapUsed, external } = process.memoryUsage();
  record({ kind: 'memory', bytes: heapUsed + external });
}

@GraphQLEventHandler('Numbered')
class Slow {
  async handle(event: ReceivedEvent<{ n: number }>) {
    await sleep(5);
    recordHandled(event);
    if (++handled % RECORD_MEMORY_EVERY === 0) recordMemory();
  }
}

void serve({
  handlers: [Slow],
  commands: {
    async pause(_, bus) {
      await bus.pause('Slow');
      recordMemory();
      record({ kind: 'paused' });
    },
    resume: (_, bus) => bus.resume('Slow'),
  },
});
