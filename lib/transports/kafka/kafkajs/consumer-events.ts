import type { ClientConsumer } from '../client.interface';

type ExtraEvent = 'consumer.heartbeat' | 'consumer.network.request_timeout';

/** Listens for an event that kafkajs raises, and that `ClientConsumer` does not ask of other clients. */
export function onKafkajsEvent(consumer: ClientConsumer, event: ExtraEvent, listener: () => void): void {
  try {
    (consumer as unknown as { on(event: ExtraEvent, listener: () => void): unknown }).on(event, listener);
  } catch {
    // This client does not know the event.
  }
}
