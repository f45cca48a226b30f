import type { FieldNode, GraphQLObjectType } from 'graphql';
import type { Field } from '../contract.interface';
import { collectFields } from '../documents/collect-fields';
import type { EventReader } from './incompatibility.interface';

export interface SelectedField {
  /** Its alias, or else its name. */
  readonly key: string;
  readonly field: Field;
  readonly nodes?: FieldNode[];
}

/** @param parents The query's fields that select the object. Undefined when every field is read. */
export function selectedFields(
  { contract, operation }: EventReader,
  type: GraphQLObjectType,
  parents: readonly FieldNode[] | undefined,
): SelectedField[] {
  const fields = type.getFields();
  if (!parents) return Object.values(fields).map((field) => ({ key: field.name, field }));
  const selectionSets = parents.flatMap((node) => node.selectionSet ?? []);
  return [...collectFields(contract.schema, type, selectionSets, operation!.fragments)].flatMap(
    ([key, nodes]) => {
      const field = fields[nodes[0]!.name.value];
      return field ? [{ key, field, nodes }] : [];
    },
  );
}
