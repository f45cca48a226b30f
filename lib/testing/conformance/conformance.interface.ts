import type { Transport, TransportFeatures } from '../../engine';
import type { Scenario } from './scenario';

export interface ConformanceOptions {
  /** Called for each case. Every bus of that case shares the result. `scope` is unique, and part of every name used. */
  transport(scope: string): Transport | Promise<Transport>;
  /** Called after each case, with every bus closed, to remove what the case left on the broker. */
  cleanUp?(used: { scope: string; subscriptions: readonly string[]; events: readonly string[] }): unknown;
  /** The cases for features that the transport does not claim check that they are refused at boot instead. */
  guarantees?: {
    /** Events with one `key` arrive in the order in which they were published. @defaultValue true */
    keyOrder?: boolean;
    /** `Delivery.interruptions` tells of deliveries that ended unsettled. @defaultValue true */
    countsInterruptions?: boolean;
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
  /** Left out where this guarantee is turned off. */
  readonly needs?: keyof NonNullable<ConformanceOptions['guarantees']>;
  run(scenario: Scenario, features: TransportFeatures): Promise<void>;
}
