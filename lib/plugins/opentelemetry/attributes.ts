import type { Attributes } from '@opentelemetry/api';
import type { ConsumeContext, PublishContext } from '../../engine';
import { cut } from '../../util';

/** The messaging conventions. A request is a message too, so it gets the same. */
export function messagingAttributes(
  { kind, transport, metadata }: PublishContext | ConsumeContext,
  operation: 'send' | 'process',
  destination: string,
): Attributes {
  return {
    'messaging.system': transport,
    'messaging.operation.name': operation,
    'messaging.operation.type': operation,
    'messaging.destination.name': destination,
    'messaging.message.id': cut(metadata.messageId, 255),
    'messaging.message.conversation_id': cut(metadata['x-request-id'], 255),
    'eventbus.kind': kind,
  };
}

/**
 * The destination as the conventions name it: `{exchange}:{routing key}` on RabbitMQ, with `:{queue}` for a consumer, and
 * the topic on other brokers. Undefined where the transport does not tell.
 */
export function brokerDestination(context: PublishContext | ConsumeContext): string | undefined {
  const { transport, destination, routingKey } = context;
  if (destination === undefined) return undefined;
  if (transport !== 'rabbitmq') return cut(destination, 255);
  const isQueued =
    'subscription' in context && context.kind === 'event' && context.subscription !== routingKey;
  const parts = [destination, routingKey, isQueued ? context.subscription : undefined];
  return parts.flatMap((part) => (part ? cut(part, 255) : [])).join(':') || 'amq.default';
}

export function brokerAttributes(context: PublishContext | ConsumeContext): Attributes {
  const { transport, routingKey } = context;
  const destination = brokerDestination(context);
  return {
    ...(destination !== undefined && { 'eventbus.destination': destination }),
    ...(transport === 'rabbitmq' &&
      routingKey && { 'messaging.rabbitmq.destination.routing_key': cut(routingKey, 255) }),
  };
}

export function consumerAttributes({
  subscription,
  service,
  handler,
  retryCount,
}: ConsumeContext): Attributes {
  return {
    'messaging.destination.subscription.name': subscription,
    'messaging.consumer.group.name': subscription,
    'eventbus.service': service,
    'eventbus.handler': handler,
    'eventbus.retry_count': retryCount,
  };
}
