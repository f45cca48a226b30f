import { UnrecoverableError, type Transport } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';

const SDL =
  '"An order was paid." type Order { id: ID!, note: String!, total: Int! } type Query { OrderPlaced: Order! }';

/** Call once in a spec file. It starts a publisher, and a consumer whose handler throws each event's note until it is fixed. */
export function failingServices() {
  const startBus = busStarter();
  return async function start(transport: Transport, names = { orders: 'orders', billing: 'billing' }) {
    const handled: string[] = [];
    let [isFixed, published] = [false, 0];
    const handler = handlerOf(
      'Invoice',
      'OrderPlaced',
      { document: '{ OrderPlaced { id note } }' },
      ({ payload }) => {
        if (!isFixed)
          throw new UnrecoverableError(payload.note.slice(0, 200), {
            cause: new Error('connect ECONNREFUSED'),
          });
        handled.push(payload.id);
      },
    );
    const orders = await startBus({
      service: names.orders,
      schema: undefined,
      publishes: SDL,
      transport,
      registry: { version: '1.4.0' },
    });
    const billing = await startBus(
      { service: names.billing, schema: SDL, transport, registry: { version: '2.0.1' } },
      [handler],
    );
    const subscription = `${names.billing}.Invoice`;
    const dead = () => billing.bus.deadLetters.list(subscription);
    const publish = (note: string, metadata = {}) =>
      orders.bus.publish('OrderPlaced', { id: `order-${++published}`, note, total: 5 }, { metadata });
    return {
      ...{ orders, billing, subscription, handled, dead, publish },
      fix: () => void (isFixed = true),
      /** Resolves once they are dead letters. */
      async fail(note: string, count = 1, metadata = {}) {
        const before = (await dead()).length;
        for (let n = 0; n < count; n++) await publish(note, metadata);
        await until(async () => (await dead()).length === before + count);
      },
    };
  };
}
