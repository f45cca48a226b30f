import type { Transitions } from '../../../util';

export type BreakerState =
  /** Events flow. */
  | 'closed'
  /** No event starts until the cooldown is over. */
  | 'open'
  /** The next event to arrive is tried. */
  | 'half-open'
  /** That event is running, and no other starts. */
  | 'trying';

export type BreakerStep =
  /** `failures` runs in a row have failed. */
  | 'trip'
  | 'cool-down'
  | 'try'
  | 'try-succeeded'
  | 'try-failed'
  /** The try says nothing about the dependency, as when its message was invalid. */
  | 'try-void'
  /** The failures turn out to be those of a few events, and no outage. */
  | 'blame-events';

export const BREAKER_TRANSITIONS: Transitions<BreakerState, BreakerStep> = {
  closed: { trip: 'open' },
  open: { 'cool-down': 'half-open', 'blame-events': 'closed' },
  'half-open': { try: 'trying', 'blame-events': 'closed' },
  trying: {
    'try-succeeded': 'closed',
    'try-failed': 'open',
    'try-void': 'half-open',
    'blame-events': 'closed',
  },
};
