// What users get of the contract and the core. Everything here is kept in every later release.
export { EventbusBootError, PayloadValidationError, type Issue, type Payload } from '../contract';
export { AutoAckEnum } from './consuming/auto-ack.enum';
export type { DeadLetter, DeadLetters } from './consuming/dead-letters';
export type { EventMetadata, PublishOptions, ReceivedEvent } from './event.interface';
export type { EventbusHealth, PartHealth, SubscriptionHealth } from './lifecycle/health.interface';
export type { EventbusLogger } from './transport/logger.interface';
export type {
  DeadLetterVerdict,
  Message,
  OutgoingMessage,
  Route,
  SubscriptionSpec,
} from './transport/message.interface';
export type { HandlerOptions, RetryOptions } from './options/options.interface';
export type { DeadLetterReason, Outcome } from './consuming/outcome.interface';
export type { ConsumeContext, EventbusPlugin, PluginHost, PublishContext } from './plugins/plugin.interface';
export { PublishError } from './publishing/publish.error';
export type { RequestChannel, RequestServer } from './transport/request-channel.interface';
export { RetryStrategyEnum } from './transport/retry-strategy.enum';
export type { StreamedEvent, StreamOptions } from '../streams/stream.interface';
export type {
  Delivery,
  Subscription,
  Transport,
  TransportConnection,
  TransportFeatures,
} from './transport/transport.interface';
export { UnrecoverableError } from './consuming/unrecoverable.error';
