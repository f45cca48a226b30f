import type { RabbitmqOptions } from 'nestjs-graphql-eventbus/rabbitmq';
import { transportConformance } from 'nestjs-graphql-eventbus/testing';
import { rabbitmqScope } from '../../../support/rabbitmq';

export function conformance(options: RabbitmqOptions): void {
  const scope = rabbitmqScope();
  afterAll(() => scope.clean());
  for (const { name, run } of transportConformance({ transport: () => scope.transport(options) }))
    it.concurrent(name, run);
}
