import { quote } from '../../../util';
import type { Message } from '../../transport';

/** How a message came to a subscription that does not take it. */
interface Arrival {
  /** Its exchange is known to deliver every key, as a fanout exchange does. */
  readonly ignoresKeys: boolean;
  /** It fits a binding that the handler needs for other messages. */
  readonly isBound: boolean;
}

/** The error of an `unexpected` dead letter, with the fix that suits the way by which the message came. */
export function explainUnexpected(message: Message, subscription: string, arrival: Arrival): string {
  const { exchange, routingKey } = message;
  const cause = `The handler does not take ${quote(routingKey)}, and no other instance took it.`;
  // A message that is sent straight to a queue has the queue's name for its key, and passes no binding.
  if (exchange === undefined && routingKey === subscription) {
    return `${cause} It was sent straight to the queue. To handle such messages, give one of the handler's events @event(routingKey: ${quote(routingKey)}), and replay it. Otherwise, change its sender.`;
  }
  return `${cause} If a deploy is late or was rolled back, replay it once a version that takes it runs. ${lastingFix(message, subscription, arrival)}`;
}

function lastingFix({ exchange }: Message, subscription: string, { ignoresKeys, isBound }: Arrival): string {
  if (exchange !== undefined && ignoresKeys) {
    return `The exchange ${quote(exchange)} ignores routing keys, so a single key cannot be unbound. To take every key, use the routing pattern "#". Otherwise, purge these dead letters.`;
  }
  if (isBound) {
    return 'If the handler has dropped the event for good, purge these dead letters. Keep the binding, which its other events need.';
  }
  const where = `from "${subscription}" on the broker (RabbitMQ: the queue's Bindings in the management UI)`;
  const unbind = 'If the handler has dropped the event for good, unbind that routing key';
  if (exchange === undefined) return `${unbind} ${where}.`;
  // An instance does not learn the type of an exchange that none of its events use.
  return `${unbind} on the exchange ${quote(exchange)} ${where}. If that is a fanout or headers exchange, remove all of the queue's bindings to it.`;
}
