import type { RoutingPattern } from '../contract.interface';
import { compileMatcher } from './compile-matcher';
import { parseSegments, type PatternSegment } from './parse-segments';
import { toBindings } from './to-bindings';

/** Throws an error that says what is wrong with the pattern and how to fix it. */
export function parseRoutingPattern(source: string): RoutingPattern {
  const segments = parseSegments(source);
  return {
    source,
    bindings: toBindings(segments),
    words: [...wordNames(segments)],
    hasChoices: segments.some((segment) => segment.kind === 'choice'),
    match: compileMatcher(segments),
    fill(words) {
      let key = '';
      for (const segment of segments) {
        if (segment.kind === 'choice')
          throw new Error(`The pattern "${source}" has choices, so it needs a whole key.`);
        if (segment.kind !== 'rest') key += segment.kind === 'text' ? segment.text : words[segment.name];
      }
      return key;
    },
  };
}

/** The options of a choice may share a name, but no one key may hold it twice. */
function wordNames(segments: readonly PatternSegment[]): Set<string> {
  const names = new Set<string>();
  for (const segment of segments) {
    if (segment.kind === 'text' || segment.kind === 'rest') continue;
    const inSegment =
      segment.kind === 'word' ? [segment.name] : segment.options.flatMap((option) => [...wordNames(option)]);
    for (const name of new Set(inSegment)) {
      if (names.has(name)) throw new Error(`<${name}> stands twice in one key. Rename one.`);
      names.add(name);
    }
  }
  return names;
}
