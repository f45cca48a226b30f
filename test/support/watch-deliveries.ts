import type { Delivery, Subscription, Transport } from 'nestjs-graphql-eventbus';

/** The transport, with a record of what it has delivered and what is unsettled. `replace` overrides its subscriptions' methods. */
export function watchDeliveries(real: Transport, replace: Partial<Subscription> = {}) {
  const deliveries: Delivery[] = [];
  const unsettled = new Set<Delivery>();

  function watch(delivery: Delivery): Delivery {
    deliveries.push(delivery);
    unsettled.add(delivery);
    for (const method of ['ack', 'release'] as const) {
      const settle = delivery[method].bind(delivery);
      delivery[method] = () => {
        unsettled.delete(delivery);
        settle();
      };
    }
    return delivery;
  }

  const connect: Transport['connect'] = async (context) => {
    const connection = await real.connect(context);
    const subscribe = connection.subscribe.bind(connection);
    connection.subscribe = async (spec, receive) =>
      Object.assign(await subscribe(spec, (delivery) => receive(watch(delivery))), replace);
    return connection;
  };
  return { transport: { ...real, connect }, deliveries, unsettled };
}
