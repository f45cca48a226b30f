import type { Transitions } from '../../../util';

export type HandlingState =
  | 'running'
  | 'running-settling'
  | 'running-unwinding'
  | 'running-settled'
  | 'awaiting-ack'
  | 'settling'
  | 'unwinding'
  | 'finished';

export type HandlingStep =
  /** An ack, a nack, a failure or a requeue begins. It is legal only once, which is why the first of them wins. */
  | 'settle'
  /** The outcome is known. For a failure, that is once the broker has confirmed the retry or the dead letter. */
  | 'settled'
  /** Every plugin's `consume` hook has returned. Without plugins, it follows `settled` at once. */
  | 'unwound'
  /** The handler has returned, has timed out or will never run, so the next delivery may start. */
  | 'return';

/** `settle`, `settled` and `unwound` come in that order. `return` may come before, between or after them. */
export const HANDLING_TRANSITIONS: Transitions<HandlingState, HandlingStep> = {
  running: { settle: 'running-settling', return: 'awaiting-ack' },
  'running-settling': { settled: 'running-unwinding', return: 'settling' },
  'running-unwinding': { unwound: 'running-settled', return: 'unwinding' },
  'running-settled': { return: 'finished' },
  'awaiting-ack': { settle: 'settling' },
  settling: { settled: 'unwinding' },
  unwinding: { unwound: 'finished' },
  finished: {},
};
