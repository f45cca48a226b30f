import { randomBytes } from 'node:crypto';
import { DEFAULT_EXCHANGE } from '../../../contract';
import type { Transport } from '../../../engine';
import { rabbitmq, type RabbitmqOptions } from '../../../transports/rabbitmq';
import {
  EXCHANGE_SUFFIX_BYTES,
  nameProblem,
  NOT_FOUND,
  replyCode,
} from '../../../transports/rabbitmq/internal';
import { UsageError } from '../../project/usage.error';
import { CLI_SERVICE, type Driver } from './driver.interface';

export function rabbitmqDriver(url: string, { exchange = DEFAULT_EXCHANGE }: { exchange?: string }): Driver {
  const problem = nameProblem('exchange', exchange, EXCHANGE_SUFFIX_BYTES);
  if (problem) throw new UsageError(problem);

  const transport = (options?: RabbitmqOptions): Transport =>
    rabbitmq({
      connections: [url],
      connectionName: CLI_SERVICE,
      exchange: { name: exchange },
      declare: false,
      ...options,
    });

  return {
    defaultExchange: exchange,

    // The command cannot know who consumes a bare event. Consumers of pubsub-event-bus drop one that lacks the AMQP
    // property `type`, which that preset adds, and others do not mind it.
    transport: ({ publishesBare }) => transport(publishesBare ? { preset: 'pubsub-event-bus' } : {}),

    /** The connection may declare a queue, and never the exchange, which must exist. */
    async connectToListen(context, routes) {
      const probe = await transport().connect(context);
      await probe.declare(routes).finally(() => probe.close());
      const exchanges = Object.fromEntries(
        routes.map((route) => [route.exchange ?? exchange, { declare: false }]),
      );
      // A transport declares its default exchange when it binds to it. So give it a default that nothing is bound to.
      const unused = { name: `${CLI_SERVICE}.${randomBytes(8).toString('hex')}` };
      return transport({ declare: true, exchange: unused, exchanges }).connect(context);
    },

    // The broker deletes this queue with its consumer, even after a SIGKILL. When the queue is full it drops messages,
    // so it never slows a publisher down.
    listenerQueue: { autoDelete: true, maxLength: 10_000, arguments: { 'x-max-length-bytes': 64 * 2 ** 20 } },

    explain(error, text) {
      const missing = isNotFound(error) && /^The exchange ".*" does not exist/s.exec(text)?.[0];
      return missing
        ? `${missing}. Check --exchange and the virtual host, or start a service that uses it.`
        : undefined;
    },
  };
}

function isNotFound(error: unknown): boolean {
  return error !== undefined && (replyCode(error) === NOT_FOUND || isNotFound((error as Error).cause));
}
