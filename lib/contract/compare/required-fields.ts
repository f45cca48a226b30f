import {
  getNamedType,
  isAbstractType,
  isNonNullType,
  isObjectType,
  type FieldNode,
  type GraphQLOutputType,
} from 'graphql';
import { getOrCreate } from '../../util';
import { selectedEvents } from '../documents/load-documents';
import { placeOf } from '../place-of';
import type { Place } from '../problem';
import { wireName } from '../schema/wire-name';
import type { EventReader } from './incompatibility.interface';
import { selectedFields } from './selected-fields';

export interface RequiredField {
  /** `Type.field` */
  readonly coordinate: string;
  readonly place: Place | undefined;
}

/**
 * The non-null fields that a consumer reads. They are keyed by their own JSON key and their parent's, so that renaming
 * a type or a field changes no key.
 */
export function requiredFields(reader: EventReader): Map<string, RequiredField> {
  const { event, contract, operation } = reader;
  const required = new Map<string, RequiredField>();
  const ids = new Map<FieldNode, number>();
  const seen = new Set<string>();
  const pending: [GraphQLOutputType, string, readonly FieldNode[] | undefined][] = [
    [event.field.type, '', operation && selectedEvents(contract.schema, operation)[0]],
  ];
  for (const [wrapped, parentKey, parentNodes] of pending) {
    const named = getNamedType(wrapped);
    const selection = parentNodes?.map((node) => getOrCreate(ids, node, () => ids.size));
    const visit = JSON.stringify([named.name, parentKey, selection]);
    if (seen.has(visit)) continue;
    seen.add(visit);
    const isAbstract = isAbstractType(named);
    const types = isAbstract ? contract.schema.getPossibleTypes(named) : [named].filter(isObjectType);
    for (const type of types) {
      for (const { field, nodes } of selectedFields(reader, type, parentNodes)) {
        pending.push([field.type, wireName(field), nodes]);
        if (!isNonNullType(field.type)) continue;
        const key = JSON.stringify([parentKey, isAbstract && type.name, wireName(field)]);
        const place = placeOf(nodes?.[0] ?? field.astNode);
        if (!required.has(key)) required.set(key, { coordinate: `${type.name}.${field.name}`, place });
      }
    }
  }
  return required;
}
