import type { RoutingPattern } from '../contract.interface';
import { compileMatcher } from './compile-matcher';
import { parseParts, type Part } from './parse-parts';
import { toBindings } from './to-bindings';

/** Throws an error that says what is wrong with the pattern and how to mend it. */
export function parseRoutingPattern(source: string): RoutingPattern {
  const parts = parseParts(source);
  return {
    source,
    bindings: toBindings(parts),
    words: [...wordNames(parts)],
    hasChoices: parts.some((part) => part.kind === 'choice'),
    match: compileMatcher(parts),
    fill(words) {
      let key = '';
      for (const part of parts) {
        if (part.kind === 'choice')
          throw new Error(`The pattern "${source}" has choices, so it needs a whole key.`);
        if (part.kind !== 'rest') key += part.kind === 'text' ? part.text : words[part.name];
      }
      return key;
    },
  };
}

/** The options of a choice may share a name, but no one key may hold it twice. */
function wordNames(parts: readonly Part[]): Set<string> {
  const names = new Set<string>();
  for (const part of parts) {
    if (part.kind === 'text' || part.kind === 'rest') continue;
    const inPart =
      part.kind === 'word' ? [part.name] : part.options.flatMap((option) => [...wordNames(option)]);
    for (const name of new Set(inPart)) {
      if (names.has(name)) throw new Error(`<${name}> stands twice in one key. Rename one.`);
      names.add(name);
    }
  }
  return names;
}
