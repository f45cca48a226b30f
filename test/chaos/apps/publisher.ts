// Publishes numbered events as fast as the broker confirms them.
import type { EventBus } from 'nestjs-graphql-eventbus';
import { record, serve, settings } from './serve';

const MAX_UNCONFIRMED = 64;
const text = 'x'.repeat(200);
let next = 0;
let limit = 0;
let unconfirmed = 0;

function fill(bus: EventBus<any>): void {
  while (next < limit && unconfirmed < MAX_UNCONFIRMED) void publish(bus, next++);
  if (unconfirmed === 0) record({ kind: 'idle' });
}

async function publish(bus: EventBus<any>, n: number): Promise<void> {
  unconfirmed++;
  record({ kind: 'offered', n });
  const key = settings.keys ? `key-${n % settings.keys}` : undefined;
  try {
    const { messageId } = await bus.publish('Numbered', { n, text }, { key });
    record({ kind: 'accepted', n, messageId });
  } catch (error) {
    record({ kind: 'refused', n, error: String(error) });
  }
  unconfirmed--;
  fill(bus);
}

void serve({
  options: { service: 'publisher' },
  commands: {
    publishUpTo(count: number, bus) {
      limit = count;
      fill(bus);
    },
  },
});
