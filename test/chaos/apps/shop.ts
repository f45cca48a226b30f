// One instance of a service that handles events and serves requests, in either of its versions.
import { setTimeout as sleep } from 'node:timers/promises';
import {
  AutoAckEnum,
  GraphQLEventHandler,
  GraphQLRequestHandler,
  type ReceivedEvent,
  type ReceivedRequest,
  UnrecoverableError,
} from 'nestjs-graphql-eventbus';
import { record, recordHandled, serve, settings, watchedTransport, recorder } from './serve';
import { BLOCK_MS, centsOf, couponOf, failuresOf, shopSchema, topicOf } from './shop-contract';

type Order = ReceivedEvent<{ n: number; coupon?: string | null }>;
type Job = ReceivedEvent<{ n: number }>;

const isNew = settings.version === 2;
const retrying = {
  autoAck: AutoAckEnum.AUTO_RETRY,
  retryOptions: { maxRetryAttempts: 1, delay: settings.retryDelay },
};
let counterStuck = true;
let blocking = true;

/** An order that differs from what was published is dead-lettered for a reason that the audit does not accept. */
async function handleOrder(event: Order): Promise<void> {
  const { n, coupon } = event.payload;
  if (event.topic !== topicOf(n)) throw new UnrecoverableError(`It arrived as ${event.topic}.`);
  if (coupon !== (isNew ? (couponOf(n) ?? null) : undefined))
    throw new UnrecoverableError(`Its coupon is ${coupon}.`);
  if (event.retryCount > failuresOf(n)) throw new UnrecoverableError('It used up a retry without failing.');
  await sleep(5);
  if (event.retryCount < failuresOf(n)) throw new Error('Declined.');
  recordHandled(event);
}

@GraphQLEventHandler('Placed', ...(isNew ? ['Cancelled'] : []), retrying)
class ByName {
  handle = handleOrder;
}

@GraphQLEventHandler('OrderPlaced', ...(isNew ? ['OrderCancelled'] : []), retrying)
class ByPattern {
  handle = handleOrder;
}

/** All its events have one key. While the first is stuck, the others that the instance holds wait behind it. */
@GraphQLEventHandler('Counted')
class Counter {
  async handle(event: Job) {
    while (counterStuck) await sleep(20);
    await sleep(20);
    recordHandled(event);
  }
}

/** Blocks as a synchronous computation does, but leaves the cores to the other processes. */
function block(event: Job, ms: number): void {
  if (blocking) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, ms);
  recordHandled(event);
}

@GraphQLEventHandler('Thumbnail')
class Thumbnails {
  handle(event: Job) {
    block(event, BLOCK_MS.Thumbnail);
  }
}

@GraphQLEventHandler('Report')
class Reports {
  handle(event: Job) {
    block(event, BLOCK_MS.Report);
  }
}

async function price({ operation, args: { n } }: ReceivedRequest<{ n: number }>) {
  record({ kind: 'served', n });
  await sleep(n % 10);
  return { cents: centsOf(operation, n), ...(isNew && { currency: 'EUR' }) };
}

@GraphQLRequestHandler('quote')
class Quote {
  handle = price;
}

@GraphQLRequestHandler('refund')
class Refund {
  handle = price;
}

/** Records each delivery before the bus decides what becomes of it. */
const transport = watchedTransport((connection) => {
  const subscribe = connection.subscribe.bind(connection);
  connection.subscribe = (spec, receive) =>
    subscribe(spec, (delivery) => {
      const { n } = JSON.parse(delivery.message.body.toString()).payload;
      record({ kind: 'delivered', n });
      receive(delivery);
    });
});

void serve({
  handlers: [ByName, ByPattern, Counter, Thumbnails, Reports, Quote, ...(isNew ? [Refund] : [])],
  options: { schema: shopSchema(settings.version!), transport, plugins: [recorder()] },
  commands: {
    pause: (handlers: string[], bus) => Promise.all(handlers.map((handler) => bus.pause(handler))),
    resume: (handlers: string[], bus) => Promise.all(handlers.map((handler) => bus.resume(handler))),
    freeCounter: () => (counterStuck = false),
    stopBlocking: () => (blocking = false),
  },
  // The event that is running must end for the shutdown to be clean.
  beforeClose: () => (counterStuck = false),
});
