import { parseParts, placeOf, type EventDefinition, type Part, type Place } from '../../contract';
import type { Reader } from './find-readers';
import type { Hazard } from './hazard.interface';

const MAX_KEYS = 4096;
const USUAL_EXCHANGE = 'eventbus';

/** What keeps the publisher's messages from a consumer before their payloads are read. */
export function routeHazards(reader: Reader, written: EventDefinition): Hazard[] {
  const read = reader.event;
  const hazards: Hazard[] = [];
  const add = (part: string, message: string, more?: Partial<Hazard>): void => {
    const subject = { holder: written.field, part };
    hazards.push({ breaks: true, message, place: placeOfReader(reader), subject, ...more });
  };

  if (read.exchange !== written.exchange) {
    const isUsual = (read.exchange ?? USUAL_EXCHANGE) === (written.exchange ?? USUAL_EXCHANGE);
    const outcome = isUsual
      ? 'which differ if the transport names another'
      : 'so the event does not reach it';
    add(
      'exchange',
      `It listens on ${exchangeOf(read)} and the event is sent to ${exchangeOf(written)}, ${outcome}.`,
      {
        breaks: !isUsual,
        // A consumer takes whatever its queue holds from the transport's own exchange.
        sparesQueued: written.exchange === undefined,
      },
    );
  }
  if (keyOf(read) !== keyOf(written)) {
    const verdict = compareKeys(read, written);
    const start = `It takes the routing key "${keyOf(read)}" and the event has "${keyOf(written)}"`;
    if (verdict === 'refused') add('routingKey', `${start}, so events do not reach it.`);
    if (verdict === 'mixed')
      add('routingKey', `${start}, so its routingParams are mixed up.`, { breaks: false });
  }
  if (read.bare !== written.bare) {
    const [expected, found] = read.bare ? ['BARE', 'STANDARD'] : ['STANDARD', 'BARE'];
    add(
      'envelope',
      `It expects the envelope ${expected} and the event has ${found}, so it cannot find the payload.`,
    );
  }
  return hazards;
}

export function placeOfReader({ operation, event }: Reader): Place | undefined {
  return operation ? placeOf(operation.node) : event.place;
}

function exchangeOf({ exchange }: EventDefinition): string {
  return exchange === undefined ? "the transport's exchange" : `the exchange "${exchange}"`;
}

function keyOf({ routingKey, name }: EventDefinition): string {
  return routingKey?.source ?? name;
}

/** Tries each of the publisher's choices. A word is one private-use character, which only a word can match. */
function compareKeys(read: EventDefinition, written: EventDefinition): 'taken' | 'mixed' | 'refused' {
  const words = written.routingKey?.words ?? [];
  const markOf = (word: string): string => String.fromCodePoint(0xf0000 + words.indexOf(word));
  const keys = written.routingKey ? expand(parseParts(written.routingKey.source), markOf) : [written.name];
  let verdict: 'taken' | 'mixed' = 'taken';
  for (const key of keys) {
    const params = read.routingKey ? read.routingKey.match(key) : key === read.name ? {} : undefined;
    if (!params || keys.length > MAX_KEYS) return 'refused';
    const isMixed = ([word, value]: [string, unknown]): boolean =>
      words.includes(word) && value !== markOf(word);
    if (Object.entries(params).some(isMixed)) verdict = 'mixed';
  }
  return verdict;
}

function expand(parts: readonly Part[], markOf: (word: string) => string): string[] {
  let starts = [''];
  for (const part of parts) {
    const ends = optionsOf(part, markOf);
    starts = starts.flatMap((start) => ends.map((end) => start + end)).slice(0, MAX_KEYS + 1);
  }
  return starts;
}

function optionsOf(part: Part, markOf: (word: string) => string): string[] {
  if (part.kind === 'choice') return part.options.flatMap((option) => expand(option, markOf));
  if (part.kind !== 'rest') return [part.kind === 'text' ? part.text : markOf(part.name)];
  // No words, one, and more than a key can hold: only another "#" takes all three.
  const words = [1, 256].map((count) => Array<string>(count).fill(markOf('#')).join('.'));
  return ['', ...words.map((rest) => (part.dot ? `.${rest}` : rest))];
}
