import { compileValueReader, type EventDefinition } from '../../../contract';
import {
  Header,
  RetryStrategyEnum,
  routesOf,
  textHeader,
  type Delivery,
  type Message,
  type Route,
  type SubscriptionSpec,
} from '../../../engine';
import { NoProjectError, type ProjectOptions } from '../../project/find-project';
import { Broker, CLI_SERVICE, type BrokerOptions } from '../broker';
import { describeMessage } from '../describe-message';
import { findEvent, type FoundEvent } from '../find-event';
import type { ExitCode } from '../host.interface';
import type { Terminal } from '../terminal';

interface TailOptions extends ProjectOptions, BrokerOptions {
  limit?: number;
  json?: boolean;
}

export async function tail(terminal: Terminal, options: TailOptions, topic: string): Promise<ExitCode> {
  const broker = new Broker(terminal, options);
  const found = await findEventIfAny(terminal, options, topic);
  const event = found?.event;
  const expected = found && {
    bare: found.event.bare,
    read: compileValueReader(found.contract.schema, found.event.field.type),
  };
  const exchange = event?.exchange ?? broker.driver.defaultExchange;
  const routes = (event ? routesOf(event) : [{ binding: topic }]).map(({ binding }) => ({
    exchange,
    binding,
  }));

  await terminal.untilInterrupted(async (signal) => {
    let left = options.limit ?? Infinity;
    let end!: () => void;
    const ended = new Promise<void>((resolve) => (end = resolve));
    signal.addEventListener('abort', end);

    const receive = (delivery: Delivery): void => {
      if (left === 0 || signal.aborted || (event && !isOf(event, delivery.message))) return delivery.ack();
      const isLast = --left === 0;
      // Acked only once printed, so that a slow reader fills the bounded queue and not this process.
      void terminal
        .print(describeMessage(delivery.message, topic, expected, options.json ?? false))
        .then(() => {
          delivery.ack();
          if (isLast) end();
        });
    };
    const connection = await broker.connectToListen(routes);
    try {
      const subscription = await connection.subscribe(
        tailSubscription(routes, broker.driver.listenerQueue),
        receive,
      );
      await subscription.start();
      terminal.printStderr(
        `Listening for ${topic}${exchange === undefined ? '' : ` on "${exchange}"`}${event ? '' : ', without SDL'}. Ctrl-C ends it.`,
      );
      await ended;
    } finally {
      await connection.close();
    }
  });
  return 0;
}

/** Undefined when there is no SDL at all. The topic is then used as the routing key. */
async function findEventIfAny(
  terminal: Terminal,
  options: TailOptions,
  topic: string,
): Promise<FoundEvent | undefined> {
  try {
    return await findEvent(terminal, options, topic);
  } catch (error) {
    if (error instanceof NoProjectError && options.config === undefined) return undefined;
    throw error;
  }
}

function tailSubscription(
  routes: readonly Route[],
  bindingQueueOptions: SubscriptionSpec['bindingQueueOptions'],
): SubscriptionSpec {
  return {
    name: `${CLI_SERVICE}.tail`,
    routes,
    prefetch: 100,
    broadcast: true,
    deadLetter: false,
    expires: undefined,
    strategy: RetryStrategyEnum.DEAD_LETTER_TTL,
    delays: [],
    bindingQueueOptions,
  };
}

/** A binding may be wider than the event's pattern, and two events' patterns may overlap. */
function isOf({ name, routingKey: pattern }: EventDefinition, { routingKey, headers }: Message): boolean {
  if (!pattern) return true;
  return (textHeader(headers, Header.topic) ?? name) === name && pattern.match(routingKey) !== undefined;
}
