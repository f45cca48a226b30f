export type PatternSegment =
  | { readonly kind: 'text'; readonly text: string }
  | { readonly kind: 'word'; readonly name: string }
  /** A last word `#`: any number of words, or none. `dot` says that words come before it. */
  | { readonly kind: 'rest'; readonly dot: boolean }
  | { readonly kind: 'choice'; readonly options: readonly (readonly PatternSegment[])[] };

const MAX_NESTING = 32;

/** Throws an error that names the position and the fix. */
export function parseSegments(source: string): PatternSegment[] {
  if (source === '#') return [{ kind: 'rest', dot: false }];
  if (source.length > 2 && source.endsWith('.#'))
    return [...parseSequence(source.slice(0, -2)), { kind: 'rest', dot: true }];
  return parseSequence(source);
}

function parseSequence(source: string): PatternSegment[] {
  let position = 0;

  const fail = (fault: string, fix: string, at = position): never => {
    throw new Error(`${fault} (position ${at + 1}). ${fix}`);
  };

  const sequence = (nesting: number): PatternSegment[] => {
    const segments: PatternSegment[] = [];
    while (position < source.length) {
      const character = source[position]!;
      if (nesting > 0 && (character === ',' || character === '}')) break;
      if (character === '<' && segments.at(-1)?.kind === 'word') {
        fail('Two <words> touch', 'Put a dot or other text between them.');
      }
      if (character === '{') segments.push(choice(nesting + 1));
      else segments.push(character === '<' ? word() : text(nesting));
    }
    return segments;
  };

  const text = (nesting: number): PatternSegment => {
    const [found] = (nesting > 0 ? /^[^<>{}*#,]*/ : /^[^<>{}*#]*/).exec(source.slice(position))!;
    const character = source[position]!;
    if (found === '' && character === '*')
      fail('"*" is no wildcard here', 'Write <name> for a word that may be anything.');
    if (found === '' && character === '#')
      fail(
        '"#" is no wildcard here',
        'Write it as the whole pattern or as its last word, or write <name> for one word.',
      );
    if (found === '') fail(`"${character}" closes nothing`, 'Remove it.');
    position += found.length;
    return { kind: 'text', text: found };
  };

  const word = (): PatternSegment => {
    const found = /^<([A-Za-z_][\w-]*)>/.exec(source.slice(position));
    if (!found) return fail('"<" starts no word', 'Write <name>, with letters, digits, "_" and "-".');
    position += found[0].length;
    return { kind: 'word', name: found[1]! };
  };

  const choice = (nesting: number): PatternSegment => {
    const start = position;
    if (nesting > MAX_NESTING) fail(`Choices are nested deeper than ${MAX_NESTING} levels`, 'Flatten them.');
    const options: PatternSegment[][] = [];
    do {
      if (source[++position] === ' ') fail('An option starts with a space', 'Remove it.');
      options.push(sequence(nesting));
    } while (source[position] === ',');
    if (source[position++] !== '}') fail('"{" is never closed', 'Add "}".', start);
    return { kind: 'choice', options };
  };

  return sequence(0);
}
