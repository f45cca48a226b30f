import type { Transport } from '../../engine/transport';
import { KafkaConnection } from './kafka-connection';
import type { KafkaOptions } from './options.interface';
import { checkSize } from './records';
import { toSettings } from './settings';

/** The transport for Kafka, on the app's own KafkaJS-style client. */
export function kafka(options: KafkaOptions): Transport {
  const settings = toSettings(options);
  return {
    name: 'kafka',
    features: { broadcast: true, maxMessageBytes: settings.maxMessageBytes },
    connect: ({ logger }) => KafkaConnection.open(settings, logger),
    explainUnsupported: (option) =>
      option === 'ordered'
        ? "Kafka orders a key within one event's topic only, and a retry waits in another topic, where later events overtake it."
        : undefined,
    destinationOf: ({ routingKey }) => settings.names.event(routingKey),
    checkMessage: (message) => checkSize(message, settings.maxMessageBytes),
  };
}
