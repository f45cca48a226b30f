import { amqplib } from '../contestants/amqplib';
import { golevelup } from '../contestants/golevelup';
import { nestMicroservices } from '../contestants/nest-microservices';
import { oursOnRabbitmq } from '../contestants/ours';
import { type RabbitmqContestant, withTemporaryQueue } from '../support/broker';
import { events } from '../support/events';
import type { Table } from '../support/suite';
import { measureThroughput } from '../support/throughput';

function measure(start: RabbitmqContestant, count = 2000) {
  return withTemporaryQueue((name) =>
    measureThroughput((onEvent) => start(events.UserCreatedEvent, name, onEvent), count, 1, 15_000),
  );
}

export const tables: Table[] = [
  {
    title: 'RabbitMQ, one awaited publish at a time',
    contestants: {
      ours: () => measure(oursOnRabbitmq),
      // Nagle's algorithm delays each of its publishes, so the full count would take a minute.
      golevelup: () => measure(golevelup({ noDelay: false }), 100),
      'golevelup, noDelay': () => measure(golevelup({ noDelay: true })),
      '@nestjs/microservices': () => measure(nestMicroservices),
      'amqplib, noDelay': () => measure(amqplib({ tuned: false })),
    },
  },
];
