import { setOwn } from '../../util';
import type { PatternSegment } from './parse-segments';

type State =
  | { readonly kind: 'character'; readonly code: number; readonly next: State }
  | { readonly kind: 'anyButDot'; readonly next: State }
  /** Takes whatever is left of the key. */
  | { readonly kind: 'any'; readonly next: State }
  /** Continues in all of `options` at once. An earlier option is preferred. */
  | { readonly kind: 'fork'; readonly options: State[] }
  | { readonly kind: 'mark'; readonly name: string; readonly next: State }
  | { readonly kind: 'end' };

/** A linked list of the positions where a thread's words start and end, the latest first. */
interface Mark {
  readonly name: string;
  readonly position: number;
  readonly previous: Mark | undefined;
}

interface Thread {
  readonly state: State;
  readonly marks: Mark | undefined;
}

const DOT = 46;

/**
 * Compiles a pattern to a nondeterministic automaton. All ways to match a key advance together, at most one in each
 * state, so time is linear in the key's length. Where several match, the earlier option and the longer word win.
 */
export function compileMatcher(
  segments: readonly PatternSegment[],
): (key: string) => Record<string, string> | undefined {
  const start = link(segments, { kind: 'end' });
  return (key) => {
    const reachedAt = new Map<State, number>();
    let threads: Thread[] = [];

    const advance = (state: State, marks: Mark | undefined, position: number): void => {
      if (reachedAt.get(state) === position) return;
      reachedAt.set(state, position);
      if (state.kind === 'fork') for (const option of state.options) advance(option, marks, position);
      else if (state.kind === 'mark')
        advance(state.next, { name: state.name, position, previous: marks }, position);
      else threads.push({ state, marks });
    };

    advance(start, undefined, 0);
    for (let position = 0; position < key.length && threads.length > 0; position++) {
      const code = key.charCodeAt(position);
      const current = threads;
      threads = [];
      for (const { state, marks } of current) {
        if (takes(state, code)) {
          advance((state as { next: State }).next, marks, position + 1);
        }
      }
    }
    const winner = threads.find(({ state }) => state.kind === 'end');
    return winner && wordsOf(key, winner.marks);
  };
}

function takes(state: State, code: number): boolean {
  if (state.kind === 'character') return code === state.code;
  return state.kind === 'any' || (state.kind === 'anyButDot' && code !== DOT);
}

function link(segments: readonly PatternSegment[], last: State): State {
  return segments.reduceRight((next: State, segment): State => {
    if (segment.kind === 'choice')
      return { kind: 'fork', options: segment.options.map((option) => link(option, next)) };
    if (segment.kind === 'text') {
      const codes = segment.text.split('').map((character) => character.charCodeAt(0));
      return codes.reduceRight(
        (after: State, code): State => ({ kind: 'character', code, next: after }),
        next,
      );
    }
    const options: State[] = [];
    if (segment.kind === 'rest') {
      const loop: State = { kind: 'fork', options };
      options.push({ kind: 'any', next: loop }, next);
      return segment.dot
        ? { kind: 'fork', options: [{ kind: 'character', code: DOT, next: loop }, next] }
        : loop;
    }
    const character: State = { kind: 'anyButDot', next: { kind: 'fork', options } };
    options.push(character, { kind: 'mark', name: segment.name, next });
    return { kind: 'mark', name: segment.name, next: character };
  }, last);
}

function wordsOf(key: string, end: Mark | undefined): Record<string, string> {
  if (!end) return {};
  const start = end.previous!;
  const words = wordsOf(key, start.previous);
  setOwn(words, end.name, key.slice(start.position, end.position));
  return words;
}
