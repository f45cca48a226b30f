import type { EventMetadata } from '../engine';
import type { GraphQLEventbusMetadata } from './config.interface';

/**
 * Adds graphql-eventbus's names, in place. An event from a Nest service lacks them unless that service uses the preset.
 */
export function withLegacySpelling(metadata: EventMetadata): GraphQLEventbusMetadata {
  const { eventId = metadata.messageId, publishedAt = metadata.publishTime } = metadata;
  return Object.assign(metadata, { eventId, publishedAt });
}
