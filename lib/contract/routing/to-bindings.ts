import type { Part } from './parse-parts';

const MAX_BINDINGS = 32;

/** AMQP topic bindings that let through every key of a pattern. Where choices multiply too far, they widen. */
export function toBindings(parts: readonly Part[]): string[] {
  return [...new Set(expand(parts).map(toBinding))];
}

/** In an expansion, `*` stands for any text without dots and `#` for any text at all. */
function expand(parts: readonly Part[]): string[] {
  let starts = [''];
  for (const part of parts) {
    let ends = part.kind === 'text' ? [part.text] : ['*'];
    if (part.kind === 'rest') ends = [part.dot ? '.#' : '#'];
    if (part.kind === 'choice') ends = [...new Set(part.options.flatMap(expand))];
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
