// What the rest of lib/ may use of the engine. What users get is in public.ts.
export { AutoAckEnum } from './consuming/auto-ack.enum';
export { Consumer } from './consuming/consumer';
export type { DeadLetter, DeadLetters } from './consuming/dead-letters';
export { DriftNotice } from './consuming/drift-notice';
export { idOf, MessageReader, type Accepted, type Intake, type Refused } from './consuming/message-reader';
export type { Outcome, OutcomeStatus } from './consuming/outcome.interface';
export { isOn } from './consuming/route-table';
export { StartThrottle } from './consuming/start-throttle';
export { UnrecoverableError } from './consuming/unrecoverable.error';
export { Engine } from './engine';
export type { EventMetadata, EventToPublish, PublishOptions, ReceivedEvent } from './event.interface';
export type { EventbusHealth, PartHealth } from './lifecycle/health.interface';
export { keepValid, type BusSettings } from './options/bus-settings';
export type { HandlerSettings } from './options/handler-settings';
export { busRules } from './options/option-rules';
export type { BusOptions, HandlerOptions, RetryOptions } from './options/options.interface';
export type { ConsumeContext, EventbusPlugin, PluginHost, PublishContext } from './plugins/plugin.interface';
export { checkPublishOptions, metadataRule } from './publishing/publish-options';
export { PublishError } from './publishing/publish.error';
export { routingKeyFor } from './publishing/routing-key';
export type { EnginePart, HandlerDefinition, Runtime } from './runtime.interface';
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
