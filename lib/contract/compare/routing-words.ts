import { getNamedType, getNullableType, isLeafType, isNonNullType } from 'graphql';
import type { EventDefinition } from '../contract.interface';
import { fieldOfWord } from '../routing/field-of-word';
import { changeName, settingName } from './change-name';
import type { Incompatibility } from './incompatibility.interface';

/**
 * The words of the routing key that the payload fills in the consumer's version and may not fill in the publisher's.
 * Code that relied on the payload for them can no longer publish.
 */
export function unfilledWords(read: EventDefinition, written: EventDefinition): Incompatibility[] {
  if (!read.routingKey || !written.routingKey) return [];
  if (read.routingKey.hasChoices || written.routingKey.hasChoices) return [];
  const [readWords, words] = [read.routingKey.words, written.routingKey.words];
  const root = getNamedType(written.field.type);

  return words.flatMap((word, index) => {
    const isRenamed = !readWords.includes(word) && readWords.length === words.length;
    if (fillingOf(written, word) >= fillingOf(read, isRenamed ? readWords[index]! : word)) return [];
    const field = fieldOfWord(written, word);
    const why = field
      ? `${root.name}.${word} is sent as ${String(field.type)}, which may not fill`
      : `No field of ${root.name} fills`;
    const origin = isRenamed
      ? {
          name: settingName(written.name, 'routingKey'),
          cause: { definition: written.field, aspect: 'routingKey' },
        }
      : {
          name: changeName([root.name, word], field ? 'type' : 'field'),
          cause: { definition: root, aspect: `${field ? 'type' : 'key'} ${word}` },
        };
    return {
      ...origin,
      isBreaking: false,
      isHarmlessIfQueued: true,
      message: `${why} <${word}> in the routing key, so a publish fails unless it passes the word in "routingParams".`,
      advice: 'Name the word after a field that fills it, or pass it wherever the event is published.',
      place: read.place,
    };
  });
}

const [NEVER, SOMETIMES, ALWAYS] = [0, 1, 2];
/** A word holds no dot and is no object, which the usual values of these scalars do or are. */
const NO_WORDS =
  /^(.*Float|DateTime(ISO)?|Time|URL|EmailAddress|IP(v4)?|SemVer|L(at|ong)itude|JSON(Object)?)$/;

function fillingOf(event: EventDefinition, word: string): number {
  const type = fieldOfWord(event, word)?.type;
  const value = getNullableType(type);
  if (!isLeafType(value)) return NEVER;
  return isNonNullType(type) && !NO_WORDS.test(value.name) ? ALWAYS : SOMETIMES;
}
