import { graphqlEventbusInMemory } from '../contestants/graphql-eventbus';
import { startOurs } from '../contestants/ours';
import { EVENT_LABELS, events } from '../support/events';
import type { Table } from '../support/suite';
import { measureThroughput } from '../support/throughput';

/** graphql-eventbus is slower, so it gets fewer events to run for about as long. */
const COUNTS = {
  UserCreatedEvent: { ours: 200_000, theirs: 8000 },
  '10 KB nested': { ours: 10_000, theirs: 400 },
  '100 KB nested': { ours: 1000, theirs: 60 },
};

export const tables: Table[] = EVENT_LABELS.map((label) => ({
  title: `In memory, publish to handler: ${label}`,
  contestants: {
    ours: () => measureThroughput((onEvent) => startOurs(events[label], onEvent), COUNTS[label].ours, 1),
    'graphql-eventbus': () =>
      measureThroughput(
        (onEvent) => graphqlEventbusInMemory(events[label], onEvent),
        COUNTS[label].theirs,
        1,
      ),
  },
}));
