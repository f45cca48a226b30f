import type { EventDefinition } from '../contract.interface';
import { placeOf } from '../place-of';
import type { Place } from '../problem';
import { parseSegments, type PatternSegment } from '../routing/parse-segments';
import { settingName, type Setting } from './change-name';
import type { EventReader, Incompatibility } from './incompatibility.interface';

const MAX_KEYS = 4096;
export const DEFAULT_EXCHANGE = 'eventbus';

/** The differences in exchange, routing key and envelope that keep a publisher's events from a consumer. */
export function routeIncompatibilities(reader: EventReader, written: EventDefinition): Incompatibility[] {
  const read = reader.event;
  const incompatibilities: Incompatibility[] = [];
  const add = (aspect: Setting, message: string, more?: Partial<Incompatibility>): void => {
    const cause = { definition: written.field, aspect };
    const name = settingName(written.name, aspect);
    incompatibilities.push({ name, isBreaking: true, message, place: placeOfReader(reader), cause, ...more });
  };

  if (read.exchange !== written.exchange) {
    const isDefault = (read.exchange ?? DEFAULT_EXCHANGE) === (written.exchange ?? DEFAULT_EXCHANGE);
    const outcome = isDefault
      ? 'which differ if the transport names another'
      : 'so the event does not reach it';
    const message = `It listens on ${exchangeOf(read)} and the event is sent to ${exchangeOf(written)}, ${outcome}.`;
    // A consumer accepts any queued event that came through the transport's default exchange.
    add('exchange', message, { isBreaking: !isDefault, isHarmlessIfQueued: written.exchange === undefined });
  }
  if (keyOf(read) !== keyOf(written)) {
    const result = compareKeys(read, written);
    const start = `It takes the routing key "${keyOf(read)}" and the event has "${keyOf(written)}"`;
    if (result === 'refused') add('routingKey', `${start}, so events do not reach it.`);
    if (result === 'mixed')
      add('routingKey', `${start}, so its routingParams are mixed up.`, { isBreaking: false });
  }
  if (read.bare !== written.bare) {
    const [expected, found] = read.bare ? ['BARE', 'STANDARD'] : ['STANDARD', 'BARE'];
    add(
      'envelope',
      `It expects the envelope ${expected} and the event has ${found}, so it cannot find the payload.`,
    );
  }
  return incompatibilities;
}

export function placeOfReader({ operation, event }: EventReader): Place | undefined {
  return operation ? placeOf(operation.node) : event.place;
}

function exchangeOf({ exchange }: EventDefinition): string {
  return exchange === undefined ? "the transport's exchange" : `the exchange "${exchange}"`;
}

function keyOf({ routingKey, name }: EventDefinition): string {
  return routingKey?.source ?? name;
}

/**
 * Matches the consumer's pattern against every routing key that the publisher's pattern can give. Each `<word>` is
 * filled with a private-use character, which no literal text of a pattern can match.
 */
function compareKeys(read: EventDefinition, written: EventDefinition): 'taken' | 'mixed' | 'refused' {
  const words = written.routingKey?.words ?? [];
  const placeholderOf = (word: string): string => String.fromCodePoint(0xf0000 + words.indexOf(word));
  const keys = written.routingKey
    ? expand(parseSegments(written.routingKey.source), placeholderOf)
    : [written.name];
  let result: 'taken' | 'mixed' = 'taken';
  for (const key of keys) {
    const params = read.routingKey ? read.routingKey.match(key) : key === read.name ? {} : undefined;
    if (!params || keys.length > MAX_KEYS) return 'refused';
    const isMixed = ([word, value]: [string, unknown]): boolean =>
      words.includes(word) && value !== placeholderOf(word);
    if (Object.entries(params).some(isMixed)) result = 'mixed';
  }
  return result;
}

function expand(segments: readonly PatternSegment[], placeholderOf: (word: string) => string): string[] {
  let starts = [''];
  for (const segment of segments) {
    const ends = optionsOf(segment, placeholderOf);
    starts = starts.flatMap((start) => ends.map((end) => start + end)).slice(0, MAX_KEYS + 1);
  }
  return starts;
}

function optionsOf(segment: PatternSegment, placeholderOf: (word: string) => string): string[] {
  if (segment.kind === 'choice') return segment.options.flatMap((option) => expand(option, placeholderOf));
  if (segment.kind !== 'rest') return [segment.kind === 'text' ? segment.text : placeholderOf(segment.name)];
  // Try `#` with no word, with one, and with more than a key can hold. Only another `#` matches all three.
  const words = [1, 256].map((count) => Array<string>(count).fill(placeholderOf('#')).join('.'));
  return ['', ...words.map((rest) => (segment.dot ? `.${rest}` : rest))];
}
