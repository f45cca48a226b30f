import type { EventbusLogger } from '../../../engine/transport';
import { frameMaxOf, unexpectedInternals } from './amqplib-internals';
import type { ManagedConnection } from './managed-connection';

/** What old versions of amqplib ask for, and the least that AMQP allows. */
const SMALLEST_FRAME = 4096;

/** Warns once, on the first connect, if the installed amqplib is not one that the bus was tested with. */
export function checkClient(
  connection: ManagedConnection,
  isBorrowed: boolean,
  logger: EventbusLogger,
): void {
  const check = (): void => {
    const { model } = connection;
    if (!model) return;
    unwatch();
    const unexpected = unexpectedInternals(model);
    if (unexpected.length > 0) {
      logger.warn(
        `The installed amqplib differs from those that the bus was tested with (in ${unexpected.join(', ')}). The bus uses its public API there, which is slower. Install amqplib 0.10.9 or 2.4.4.`,
      );
    }
    if (isBorrowed && frameMaxOf(model) === SMALLEST_FRAME) {
      logger.warn(
        `The app's AmqpConnection has frames of ${SMALLEST_FRAME} bytes, as with an old amqplib. One message with larger headers can stop its consumer for good. ` +
          'Add "?frameMax=131072" to its uri, install amqplib 0.10.9 or later, or give the bus "connections" of its own.',
      );
    }
  };
  const unwatch = connection.watch(check);
  check();
}
