import type { Transitions } from '../../util';

export type LifecycleState =
  /** Not started. The bus may already be connected and publishing. */
  | 'new'
  | 'starting'
  | 'running'
  /** No more handlers start, and publishing still works. It lasts until `close`, even once the handlers are done. */
  | 'draining'
  /** `close` has been called. It finishes draining and waits for the confirms of pending publishes. */
  | 'closing'
  /** The boot failed, so the bus drained and disconnected by itself. `close` has not been called. */
  | 'failed'
  | 'closed';

export type LifecycleStep = 'start' | 'started' | 'drain' | 'close' | 'disconnect';

/** Shutdown may overtake the boot: once the bus drains, `start` and `started` no longer change the state. */
export const LIFECYCLE_TRANSITIONS: Transitions<LifecycleState, LifecycleStep> = {
  new: { start: 'starting', drain: 'draining' },
  starting: { started: 'running', drain: 'draining' },
  running: { drain: 'draining' },
  draining: { close: 'closing', disconnect: 'failed' },
  closing: { disconnect: 'closed' },
  failed: { close: 'closed' },
  closed: {},
};

export const hasBegunShutdown = (state: LifecycleState): boolean => !LIFECYCLE_TRANSITIONS[state].drain;
export const wasCloseCalled = (state: LifecycleState): boolean => state === 'closing' || state === 'closed';
export const isDisconnected = (state: LifecycleState): boolean => state === 'failed' || state === 'closed';
