import { isChanged, LONG_NUMBER, numberAt } from './long-numbers';
import { skipString } from './skip-string';

/** The original text of the numbers that `JSON.parse` would round, in maps that mirror the objects around them. */
export type Digits = Map<string | number, Digits | string>;

/** Stands for digits that would take more memory than `limits.maxValues` allows. */
export const TOO_MANY_DIGITS = 'too many';
export type FoundDigits = Digits | typeof TOO_MANY_DIGITS | undefined;

const MAP_WEIGHT = 24;
const TEXT_WEIGHT = 8;

/** An object or list that the scan is inside of. */
interface Level {
  readonly isList: boolean;
  /** The index of the current item, or the offset of the current key, which is -1 until the key is met. */
  place: number;
  digits: Digits | undefined;
}

/**
 * Finds the numbers that parsing changes in valid JSON, without a second copy of the data around them.
 * @param member Looks only at this member of the outermost object.
 * @param maxDepth Looks no deeper, counted from the outermost object.
 */
export function findDigits(
  text: string,
  member: string | undefined,
  maxDepth: number,
  maxValues: number,
): FoundDigits {
  if (!LONG_NUMBER.test(text)) return undefined;
  const levels: Level[] = [];
  let depth = 0;
  let values = 0;
  let isWanted = member === undefined;

  const keyOf = ({ isList, place }: Level): string | number =>
    isList ? place : (JSON.parse(text.slice(place, skipString(text, place))) as string);
  const note = (level: Level, found: Digits | string): void => {
    values += (level.digits ? 0 : MAP_WEIGHT) + (typeof found === 'string' ? TEXT_WEIGHT : 0);
    (level.digits ??= new Map()).set(keyOf(level), found);
  };

  for (let at = 0; at < text.length && values <= maxValues; at++) {
    const character = text[at];
    const level = depth > 0 && depth <= maxDepth ? levels[depth - 1] : undefined;
    if (character === '"') {
      if (level?.place === -1) {
        level.place = at;
        // Of two members with one key, `JSON.parse` keeps the last.
        level.digits?.delete(keyOf(level));
        if (depth === 1 && member !== undefined) isWanted = keyOf(level) === member;
      }
      at = skipString(text, at) - 1;
    } else if (character === '{' || character === '[') {
      const isList = character === '[';
      if (++depth <= maxDepth) levels[depth - 1] = { isList, place: isList ? 0 : -1, digits: undefined };
    } else if (character === '}' || character === ']') {
      if (--depth > 0 && level?.digits) note(levels[depth - 1]!, level.digits);
    } else if (level && character === ',') {
      level.place = level.isList ? level.place + 1 : -1;
    } else if (level && isWanted) {
      const literal = numberAt(text, at);
      if (literal === undefined) continue;
      // Copy the text, since a slice of a string keeps the whole message in memory.
      if (isChanged(literal)) note(level, Buffer.from(literal, 'latin1').toString('latin1'));
      at += literal.length - 1;
    }
  }
  if (values > maxValues) return TOO_MANY_DIGITS;
  const found = member === undefined ? levels[0]?.digits : levels[0]?.digits?.get(member);
  return typeof found === 'object' ? found : undefined;
}
