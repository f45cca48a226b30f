export * from '../engine/public';
export { GraphQLEventbus } from './graphql-eventbus';
export { MemoryEventBus } from './memory-event-bus';
export type {
  Baggage,
  DataCb,
  EventBusPlugin,
  EventBusSubscriberCb,
  GraphQLEventbusConfig,
  GraphQLEventbusMetadata,
  MemoryEventBusConfig,
} from './config.interface';
export type { StreamedEvent, StreamOptions } from '../streams';
