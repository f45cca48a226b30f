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
    features: { broadcast: true, ordered: true, maxMessageBytes: settings.maxMessageBytes },
    connect: ({ logger }) => KafkaConnection.open(settings, logger),
    destinationOf: ({ routingKey }) => settings.names.event(routingKey),
    checkMessage: (message) => checkSize(message, settings.maxMessageBytes),
  };
}
