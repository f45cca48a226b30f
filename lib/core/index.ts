export * from '../engine/public';
export { GraphQLEventbus } from './graphql-eventbus';
export type { EventBusPlugin } from './hook-plugin';
export { MemoryEventBus } from './memory-event-bus';
export type {
  Baggage,
  DataCb,
  EventBusSubscriberCb,
  GraphQLEventbusConfig,
  GraphQLEventbusMetadata,
  MemoryEventBusConfig,
} from './standalone.interface';
