import { getNamedType } from 'graphql';
import type { EventDefinition, Field } from '../contract.interface';

/** The payload's field that fills a `<word>` of the routing key. A union has no fields of its own. */
export function fieldOfWord(event: EventDefinition, word: string): Field | undefined {
  const type = getNamedType(event.field.type);
  return 'getFields' in type ? type.getFields()[word] : undefined;
}
