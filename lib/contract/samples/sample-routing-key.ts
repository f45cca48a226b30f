import type { EventDefinition, Payload } from '../contract.interface';
import { fieldOfWord } from '../routing/field-of-word';
import { parseSegments, type PatternSegment } from '../routing/parse-segments';
import { wireName } from '../schema/wire-name';
import { SeededRandom } from './seeded-random';
import { slug } from './fake-values';

type Words = Readonly<Record<string, string | number>>;

/**
 * A routing key that matches the event's pattern. Each word comes from `words`, else from the checked payload, else it
 * is made up. From each choice it takes the first option that uses the most of `words`.
 */
export function sampleRoutingKey(event: EventDefinition, wirePayload: Payload, words: Words = {}): string {
  if (!event.routingKey) return event.name;

  const word = (name: string): string => {
    if (Object.hasOwn(words, name)) return String(words[name]);
    const field = fieldOfWord(event, name);
    const value = field && wirePayload[wireName(field)];
    const isWord = ['string', 'number', 'boolean'].includes(typeof value) && value !== '';
    return isWord ? String(value).replaceAll('.', '-') : slug(new SeededRandom(name));
  };
  const score = (segments: readonly PatternSegment[]): number =>
    segments.reduce((sum, segment) => {
      if (segment.kind === 'choice') return sum + Math.max(...segment.options.map(score));
      return sum + Number(segment.kind === 'word' && Object.hasOwn(words, segment.name));
    }, 0);
  const fill = (segment: PatternSegment): string => {
    if (segment.kind === 'rest') return '';
    if (segment.kind !== 'choice') return segment.kind === 'text' ? segment.text : word(segment.name);
    const [best] = segment.options.toSorted((a, b) => score(b) - score(a));
    return best!.map(fill).join('');
  };
  return parseSegments(event.routingKey.source).map(fill).join('');
}
