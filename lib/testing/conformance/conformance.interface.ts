import type { Transport, TransportFeatures } from '../../engine';
import type { Scenario } from './scenario';

export interface ConformanceOptions {
  /** Called for each case. Every bus of that case shares the result. `scope` is unique, and part of every name used. */
  transport(scope: string): Transport | Promise<Transport>;
  /** Called after each case, with every bus closed, to remove what the case left on the broker. */
  cleanUp?(used: { scope: string; subscriptions: readonly string[]; events: readonly string[] }): unknown;
  /**
   * Turns off the cases for guarantees that the transport does not give. Features need no entry here: where the
   * transport does not claim one, its case checks that the bus refuses it.
   */
  guarantees?: {
    /** Events with one `key` arrive in the order in which they were published. @defaultValue true */
    keyOrder?: boolean;
    /** `Delivery.interruptions` counts earlier deliveries that were neither acked nor nacked. @defaultValue true */
    countsInterruptions?: boolean;
    /** With `ordered`, a waiting retry keeps its count and due time when another instance takes over. @defaultValue true */
    keepsOrderedRetries?: boolean;
  };
  /** Milliseconds to wait for any one condition. @defaultValue 45000 */
  patience?: number;
}

export interface ConformanceCase {
  readonly name: string;
  /** Rejects when the transport fails the case. */
  readonly run: () => Promise<void>;
}

/** @internal */
export interface CaseDefinition {
  readonly name: string;
  /** The case is skipped when the options turn this guarantee off. */
  readonly needs?: keyof NonNullable<ConformanceOptions['guarantees']>;
  run(scenario: Scenario, features: TransportFeatures): Promise<void>;
}
