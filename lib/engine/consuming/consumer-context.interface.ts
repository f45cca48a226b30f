import type { HandlerSettings } from '../options/handler-settings';
import type { HandlerDefinition, Runtime } from '../runtime.interface';
import type { CircuitBreaker } from './breaker/circuit-breaker';
import type { MessageDecoder } from './decoding/message-decoder';
import type { Republisher } from './failures/republisher';

/** What a `Consumer` shares with the classes that work for it. */
export interface ConsumerContext {
  readonly runtime: Runtime;
  readonly settings: HandlerSettings;
  readonly handler: HandlerDefinition;
  readonly decoder: MessageDecoder;
  readonly republisher: Republisher;
  readonly breaker: CircuitBreaker | undefined;
}
