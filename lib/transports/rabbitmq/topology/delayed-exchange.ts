import { RefusedError, replyText } from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import { ManagedConnection } from '../connection/managed-connection';
import type { Settings } from '../settings';

const PLUGIN = 'the plugin rabbitmq_delayed_message_exchange';
const ALTERNATIVE = 'or use RetryStrategyEnum.DEAD_LETTER_TTL, which needs no plugin';

/** On a connection of its own, since RabbitMQ 3 answers an unknown exchange type by closing the connection. */
export async function declareDelayedExchange(settings: Settings, name: string): Promise<void> {
  if (!settings.declare) {
    throw new RefusedError(
      `The exchange "${name}" does not exist, and "declare" is false. Create it with ${PLUGIN}, ${ALTERNATIVE}.`,
    );
  }
  const connection = new ManagedConnection(`${name}:declare`, settings.endpoint, undefined);
  try {
    await withChannel(await connection.connected(), (channel) =>
      channel.assertExchange(name, 'x-delayed-message', { arguments: { 'x-delayed-type': 'direct' } }),
    );
  } catch (error) {
    if (!/exchange type/.test(replyText(error) + replyText(connection.lostBy))) throw error;
    throw new RefusedError(
      `RetryStrategyEnum.DELAYED_MESSAGE_EXCHANGE needs ${PLUGIN}, which this broker lacks. Enable it, ${ALTERNATIVE}.`,
    );
  } finally {
    await connection.close();
  }
}
