// The transport contract, which is all that a transport knows of the engine. Start with transport.interface.ts.
export { EventbusBootError } from '../../contract';
export { bindingQueueOptionsRule } from './binding-queue-options-rule';
export * from './header';
export type { EventbusLogger } from './logger.interface';
export { matchesBinding } from './matches-binding';
export * from './message.interface';
export * from './registry-store.interface';
export type { RequestChannel, RequestServer } from './request-channel.interface';
export { RetryStrategyEnum } from './retry-strategy.enum';
export * from './subscription-admin.interface';
export * from './transport.interface';
