import fc from 'fast-check';
import { parseRoutingPattern } from '../../lib/contract';

/** A pattern as nested arrays: a sequence of text, `null` for a word, and lists of options. */
type Sequence = (string | null | Sequence[])[];

const { sequence } = fc.letrec<{ sequence: Sequence }>((tie) => ({
  sequence: fc.array(
    fc.oneof(
      { maxDepth: 2 },
      fc.constantFrom('a', 'b', '.', '.', 'a.', '-', null),
      fc.array(tie('sequence'), { minLength: 1, maxLength: 3 }),
    ),
    { maxLength: 5 },
  ),
}));

/** The pattern's text, and a backtracking expression that means the same. */
function render(parts: Sequence, counter = { words: 0 }): [pattern: string, expression: string] {
  const rendered = parts.map((part, index): [string, string] => {
    if (part === null && parts[index - 1] === null) return ['', ''];
    if (part === null) return [`<w${++counter.words}>`, `(?<w${counter.words}>[^.]+)`];
    if (typeof part === 'string') return [part, part.replaceAll('.', '\\.')];
    const options = part.map((option) => render(option, counter));
    return [
      `{${options.map(([text]) => text).join(',')}}`,
      `(?:${options.map(([, text]) => text).join('|')})`,
    ];
  });
  return [rendered.map(([text]) => text).join(''), rendered.map(([, text]) => text).join('')];
}

function example(parts: Sequence, next: () => number): string {
  const pick = <T>(options: T[]) => options[next() % options.length]!;
  return parts
    .map((part) => (Array.isArray(part) ? example(pick(part), next) : (part ?? pick(['a', 'b-', 'ab']))))
    .join('');
}

function brokerLetsThrough([head, ...rest]: string[], words: string[]): boolean {
  if (head === undefined) return words.length === 0;
  if (head === '#') return [...words, ''].some((_, skipped) => brokerLetsThrough(rest, words.slice(skipped)));
  return words.length > 0 && (head === '*' || head === words[0]) && brokerLetsThrough(rest, words.slice(1));
}

describe('a routing pattern', () => {
  it('matches as a backtracking expression does, and its bindings let every match through', () => {
    const seen = { matched: 0, refused: 0, widened: 0 };
    const property = fc.property(sequence, fc.infiniteStream(fc.nat()), (parts, numbers) => {
      const [source, expression] = render(parts);
      const pattern = parseRoutingPattern(source);
      const next = () => numbers.next().value as number;
      const valid = example(parts, next);
      const at = next() % (valid.length + 1);
      const changed = ['', '.', 'a'].map((put) => valid.slice(0, at) + put + valid.slice(at + 1));

      for (const key of [valid, ...changed]) {
        const found = new RegExp(`^${expression}$`).exec(key);
        expect(pattern.match(key)).toEqual(found ? { ...found.groups } : undefined);
        seen[found ? 'matched' : 'refused']++;
        if (!found) continue;
        expect(
          pattern.bindings.some((binding) => brokerLetsThrough(binding.split('.'), key.split('.'))),
        ).toBe(true);
      }
      expect(pattern.bindings.length).toBeLessThanOrEqual(32);
      if (pattern.bindings.join().includes('#')) seen.widened++;
    });
    fc.assert(property, { seed: 3, numRuns: 600 });
    expect(Math.min(...Object.values(seen))).toBeGreaterThan(20);
  });

  it.each([
    ['user.created', ['user.created']],
    ['v<major>-x.<id>', ['*.*']],
    [
      '<shop>.{paid,sent.{air,sea}}{,.late}',
      ['*.paid', '*.paid.late', '*.sent.air', '*.sent.air.late', '*.sent.sea', '*.sent.sea.late'],
    ],
  ])('%s binds %j', (source, bindings) => expect(parseRoutingPattern(source).bindings).toEqual(bindings));

  it('widens its bindings instead of multiplying them, and still matches exactly', () => {
    const pattern = parseRoutingPattern(`${'{a,b}.'.repeat(40)}end`);
    expect(pattern.bindings).toHaveLength(32);
    expect(pattern.bindings[0]).toBe(`${'a.'.repeat(5)}${'*.'.repeat(35)}end`);
    expect(pattern.match(`${'b.'.repeat(40)}end`)).toEqual({});
    expect(pattern.match(`${'b.'.repeat(39)}c.end`)).toBeUndefined();
  });

  it('refuses keys on which backtracking would never end', () => {
    const words = Array.from({ length: 20 }, (_, n) => `<w${n}>a`).join('');
    expect(parseRoutingPattern(`${'{a,a,}'.repeat(60)}b`).match('a'.repeat(60))).toBeUndefined();
    expect(parseRoutingPattern(`${words}b`).match('a'.repeat(2000))).toBeUndefined();
  });

  it.each([
    ['#', ['#'], ['', 'a', 'a.b', '.'], []],
    ['a.#', ['a.#'], ['a', 'a.', 'a.b', 'a.b.c'], ['', 'ab', 'b.a']],
    ['{a,b}.v<n>.#', ['a.*.#', 'b.*.#'], ['a.v1', 'b.v2.x.y'], ['a.v', 'c.v1.x']],
  ])('%s ends with any number of words', (source, bindings, taken, refused) => {
    const pattern = parseRoutingPattern(source);
    expect(pattern.bindings).toEqual(bindings);
    expect([...taken, ...refused].filter((key) => pattern.match(key))).toEqual(taken);
  });

  it.each(['#.a', 'a#', 'a.#.b', '{a,#}', '##'])('%s is refused for where its "#" stands', (source) =>
    expect(() => parseRoutingPattern(source)).toThrow('Write it as the whole pattern or as its last word'),
  );

  it('fills in its words', () => {
    const pattern = parseRoutingPattern('<shop>.order-<__proto__>');
    expect(pattern).toMatchObject({ words: ['shop', '__proto__'], hasChoices: false });
    expect(pattern.fill(pattern.match('a.order-7')!)).toBe('a.order-7');
    expect(parseRoutingPattern('{a.<id>,b.<id>}')).toMatchObject({ words: ['id'], hasChoices: true });
  });

  it.each([
    ['a.*', '"*" is no wildcard here (position 3). Write <name> for a word that may be anything.'],
    ['a.<>', '"<" starts no word (position 3). Write <name>, with letters, digits, "_" and "-".'],
    ['<a><b>', 'Two <words> touch (position 4). Put a dot or other text between them.'],
    ['a}', '"}" closes nothing (position 2). Remove it.'],
    ['{a,{b}', '"{" is never closed (position 1). Add "}".'],
    ['{a, b}', 'An option starts with a space (position 4). Remove it.'],
    ['<a>.{b,<a>}', '<a> stands twice in one key. Rename one.'],
    ['{'.repeat(40), 'Choices are nested deeper than 32 levels (position 33). Flatten them.'],
  ])('%s is refused', (source, message) =>
    expect(() => parseRoutingPattern(source)).toThrow(new Error(message)),
  );
});
