import {
  getNamedType,
  isObjectType,
  type FieldNode,
  type GraphQLNamedType,
  type SelectionSetNode,
} from 'graphql';
import { collectFields, placeOf, wireName, type Place } from '../../../contract';
import { addTo } from '../../../util';
import type { Consumer } from './collect-events';

/** What one consumer selects at one place of a payload. */
export interface FieldSelection {
  readonly consumer: Consumer;
  /** As the consumer's schema has it. */
  readonly type: GraphQLNamedType;
  /** Undefined if every field is read. */
  readonly selectionSets: readonly SelectionSetNode[] | undefined;
  readonly place: Place | undefined;
}

export function rootSelection(consumer: Consumer): FieldSelection {
  if (!consumer.operation) {
    return { consumer, type: consumer.schema.getQueryType()!, selectionSets: undefined, place: undefined };
  }
  const { node, place } = consumer.operation;
  const type = consumer.schema.getRootType(node.operation)!;
  return { consumer, type, selectionSets: [node.selectionSet], place };
}

/**
 * The fields that it selects, by JSON key, with aliases and fragments resolved.
 * @param member Which type of a union or interface is meant.
 */
export function selectedFields(
  { consumer, type, selectionSets }: FieldSelection,
  member = '',
): Map<string, FieldSelection> {
  const { schema, operation } = consumer;
  const object = isObjectType(type) ? type : schema.getType(member);
  if (!isObjectType(object)) return new Map();
  if (!operation || !selectionSets) {
    const whole = { consumer, selectionSets: undefined, place: undefined };
    const fields = Object.values(object.getFields());
    return new Map(fields.map((field) => [wireName(field), { ...whole, type: getNamedType(field.type) }]));
  }

  const byName = new Map<string, FieldNode[]>();
  for (const node of [...collectFields(schema, object, selectionSets, operation.fragments).values()].flat()) {
    addTo(byName, node.name.value, node);
  }
  const selections = new Map<string, FieldSelection>();
  for (const [name, nodes] of byName) {
    const field = object.getFields()[name];
    if (!field) continue;
    selections.set(wireName(field), {
      consumer,
      type: getNamedType(field.type),
      selectionSets: [...new Set(nodes)].flatMap((node) => node.selectionSet ?? []),
      place: placeOf(nodes[0]),
    });
  }
  return selections;
}
