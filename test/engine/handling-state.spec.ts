import {
  HANDLING_TRANSITIONS,
  type HandlingState,
  type HandlingStep,
} from '../../lib/engine/consuming/handling/handling-state';

/** Every sequence of legal steps from `state` on, each ending with the state that it stops in. */
function pathsFrom(state: HandlingState): string[] {
  const moves = Object.entries(HANDLING_TRANSITIONS[state]);
  if (moves.length === 0) return [state];
  return moves.flatMap(([step, next]) => pathsFrom(next).map((rest) => `${step} ${rest}`));
}

const statesAllowing = (step: HandlingStep) =>
  Object.entries(HANDLING_TRANSITIONS).flatMap(([state, moves]) => (moves[step] ? [state] : []));

describe('the states of a handling', () => {
  it('finish after each step has come once, whenever the handler returns', () => {
    expect(pathsFrom('running')).toEqual([
      'settle settled unwound return finished',
      'settle settled return unwound finished',
      'settle return settled unwound finished',
      'return settle settled unwound finished',
    ]);
  });

  it('let the first ack or nack win, also after the handler has returned', () => {
    expect(statesAllowing('settle')).toEqual(['running', 'awaiting-ack']);
  });
});
