// The transport contract, which is all that a transport knows of the engine. Start with transport.interface.ts.
export { EventbusBootError } from '../../contract';
export {
  countHeader,
  EXACT_FROM,
  Header,
  RESERVED_HEADER_PREFIX,
  textHeader,
  withoutHistory,
} from './header';
export type { EventbusLogger } from './logger.interface';
export { matchesBinding } from './matches-binding';
export type {
  BindingQueueOptions,
  DeadLetterVerdict,
  Headers,
  Message,
  OutgoingMessage,
  Route,
  SubscriptionSpec,
} from './message.interface';
export type { RequestChannel, RequestServer } from './request-channel.interface';
export { RetryStrategyEnum } from './retry-strategy.enum';
export type {
  Delivery,
  Subscription,
  Transport,
  TransportConnection,
  TransportFeatures,
} from './transport.interface';
