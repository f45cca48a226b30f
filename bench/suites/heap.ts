import { oursOnRabbitmq, startOurs } from '../contestants/ours';
import { withTemporaryQueue } from '../support/broker';
import { events } from '../support/events';
import type { Figures, Table } from '../support/suite';
import { createCounter, publishAll, type StartBus } from '../support/throughput';

async function measure(start: StartBus): Promise<Figures> {
  const counter = createCounter();
  const { publish, close } = await start(counter.increment);
  const heapAfter = async (count: number) => {
    await publishAll(publish, counter, count, 200);
    await new Promise(setImmediate);
    globalThis.gc!();
    return process.memoryUsage().heapUsed / 1e6;
  };
  const [warm, end] = [await heapAfter(100_000), await heapAfter(900_000)];
  await close();
  return { 'MB after 100,000': warm, 'MB after 1,000,000': end, ratio: end / warm };
}

export const tables: Table[] = [
  {
    title: 'Heap after a full collection',
    ratios: false,
    // One round is enough, since the ratio compares two moments of the same process.
    rounds: 1,
    contestants: {
      memory: () => measure((onEvent) => startOurs(events.UserCreatedEvent, onEvent)),
      RabbitMQ: () =>
        withTemporaryQueue((name) =>
          measure((onEvent) => oursOnRabbitmq(events.UserCreatedEvent, name, onEvent)),
        ),
    },
  },
];
