// What the rest of lib/ may use of the engine. What users get is in public.ts.
export { AutoAckEnum } from './consuming/auto-ack.enum';
export { Consumer } from './consuming/consumer';
export type { DeadLetter, DeadLetters } from './consuming/failures/dead-letter-admin';
export { SchemaDriftLogger } from './consuming/decoding/schema-drift-logger';
export {
  messageIdOf,
  MessageDecoder,
  type AcceptedMessage,
  type SubscribedEvent,
  type RefusedMessage,
} from './consuming/decoding/message-decoder';
export type { Outcome, OutcomeStatus } from './consuming/outcome.interface';
export { matchesExchange } from './consuming/routing/route-table';
export { StartThrottle } from './consuming/flow/start-throttle';
export { UnrecoverableError } from './consuming/failures/unrecoverable.error';
export { Engine } from './engine';
export type { EventMetadata, EventToPublish, PublishOptions, ReceivedEvent } from './event.interface';
export type { EventbusHealth, PartHealth } from './lifecycle/health.interface';
export { keepValid, type BusSettings } from './options/bus-settings';
export type { HandlerSettings } from './options/handler-settings';
export { busRules, type BusOptions } from './options/bus-options';
export type { HandlerOptions, RetryOptions } from './options/handler-options';
export type { ConsumeContext, EventbusPlugin, PluginHost, PublishContext } from './plugins/plugin.interface';
export { checkPublishOptions, metadataRule } from './publishing/publish-options';
export { PublishError } from './publishing/publish.error';
export { routingKeyFor } from './publishing/routing-key';
export type { EngineExtension, HandlerDefinition, Runtime } from './runtime.interface';
export {
  Header,
  RetryStrategyEnum,
  textHeader,
  type Delivery,
  type EventbusLogger,
  type Message,
  type OutgoingMessage,
  type RequestServer,
  type Route,
  type Subscription,
  type SubscriptionSpec,
  type Transport,
  type TransportConnection,
  type TransportFeatures,
} from './transport';
export { encodeEnvelope, isDeeperThan, parseBody, stringifyUnchecked } from './wire/body';
export { causeIn, completeMetadata, createMetadata, droppedKeysOf, metadataInHeaders } from './wire/metadata';
export { outgoingHeaders } from './wire/outgoing-headers';
export { withoutCredentials } from './wire/propagation';
export { ourChecksum } from './wire/published-as';
export { reportUnroutable, routesOf } from './wire/routes';
