import type { PatternSegment } from './parse-segments';

const MAX_BINDINGS = 32;

/** AMQP topic bindings that match every key of a pattern. Choices that would need too many become wildcards. */
export function toBindings(segments: readonly PatternSegment[]): string[] {
  return [...new Set(expand(segments).map(toBinding))];
}

/** In an expansion, `*` stands for any text without dots and `#` for any text at all. */
function expand(segments: readonly PatternSegment[]): string[] {
  let starts = [''];
  for (const segment of segments) {
    let ends = segment.kind === 'text' ? [segment.text] : ['*'];
    if (segment.kind === 'rest') ends = [segment.dot ? '.#' : '#'];
    if (segment.kind === 'choice') ends = [...new Set(segment.options.flatMap(expand))];
    if (starts.length * ends.length > MAX_BINDINGS) {
      ends = ends.some((end) => end === '' || /[.#]/.test(end)) ? ['#'] : ['*'];
    }
    starts = starts.flatMap((start) => ends.map((end) => start + end));
  }
  return starts;
}

/** A broker's wildcards are whole words, and several `#` in one binding make its matching slow. */
function toBinding(expansion: string): string {
  const words = expansion.split('.').map((word) => ['#', '*'].find((wild) => word.includes(wild)) ?? word);
  const first = words.indexOf('#');
  if (first >= 0) words.splice(first, words.lastIndexOf('#') - first);
  return words.join('.');
}
