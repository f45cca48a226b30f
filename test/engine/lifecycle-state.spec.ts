import {
  hasBegunShutdown,
  isDisconnected,
  LIFECYCLE_TRANSITIONS,
  wasCloseCalled,
  type LifecycleState,
  type LifecycleStep,
} from '../../lib/engine/lifecycle/lifecycle-state';

const STATES = Object.keys(LIFECYCLE_TRANSITIONS) as LifecycleState[];

const after = (steps: LifecycleStep[]) =>
  steps.reduce<LifecycleState>((state, step) => LIFECYCLE_TRANSITIONS[state][step] ?? state, 'new');

describe('the states of a bus', () => {
  it.each<[string, LifecycleStep[], LifecycleState]>([
    ['a boot', ['start', 'started'], 'running'],
    ['a boot and a shutdown', ['start', 'started', 'drain', 'close', 'disconnect'], 'closed'],
    ['a shutdown that overtakes the boot', ['start', 'drain', 'started'], 'draining'],
    ['a start after the shutdown', ['drain', 'close', 'disconnect', 'start', 'started'], 'closed'],
    ['a failed boot', ['start', 'drain', 'disconnect'], 'failed'],
    ['a failed boot and a shutdown', ['start', 'drain', 'disconnect', 'drain', 'close'], 'closed'],
  ])('follow %s', (_, steps, state) => {
    expect(after(steps)).toBe(state);
  });

  it('never lead back to an earlier state', () => {
    for (const [index, state] of STATES.entries())
      for (const next of Object.values(LIFECYCLE_TRANSITIONS[state]))
        expect(STATES.indexOf(next)).toBeGreaterThan(index);
  });

  it('tell how far the shutdown has come', () => {
    expect(STATES.filter(hasBegunShutdown)).toEqual(['draining', 'closing', 'failed', 'closed']);
    expect(STATES.filter(wasCloseCalled)).toEqual(['closing', 'closed']);
    expect(STATES.filter(isDisconnected)).toEqual(['failed', 'closed']);
  });
});
