import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  Kind,
  type FieldNode,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLSchema,
  type NamedTypeNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import { collectFields, type Operation } from '../../contract';

/** A placeholder for an empty selection, for which the standard plugin would write a type that allows any field. */
export const NOTHING = '__nothing';

const PLACEHOLDER: FieldNode = {
  kind: Kind.FIELD,
  alias: { kind: Kind.NAME, value: NOTHING },
  name: { kind: Kind.NAME, value: '__typename' },
  directives: [],
};

/**
 * A selection as the bus reads it: no named fragments, no directives, one inline fragment for each member. Given
 * the original, the standard plugin would make every field under `@skip` or `@include` optional.
 */
export function flattenSelection(
  schema: GraphQLSchema,
  type: GraphQLCompositeType,
  selectionSets: readonly SelectionSetNode[],
  fragments: Operation['fragments'],
): SelectionSetNode {
  const fieldsOf = (object: GraphQLObjectType): FieldNode[] =>
    [...collectFields(schema, object, selectionSets, fragments).values()].map((nodes) => {
      const { name, alias } = nodes[0]!;
      const inner = getNamedType(object.getFields()[name.value]?.type);
      const innerSets = nodes.flatMap((node) => node.selectionSet ?? []);
      const selectionSet = isCompositeType(inner)
        ? flattenSelection(schema, inner, innerSets, fragments)
        : undefined;
      return { kind: Kind.FIELD, name, alias, directives: [], selectionSet };
    });

  if (!isAbstractType(type)) return selectionSetOf(fieldsOf(type));
  return selectionSetOf(
    schema.getPossibleTypes(type).map((member) => ({
      kind: Kind.INLINE_FRAGMENT,
      typeCondition: namedTypeNode(member.name),
      directives: [],
      selectionSet: selectionSetOf(fieldsOf(member)),
    })),
  );
}

export function namedTypeNode(value: string): NamedTypeNode {
  return { kind: Kind.NAMED_TYPE, name: { kind: Kind.NAME, value } };
}

function selectionSetOf(selections: readonly SelectionNode[]): SelectionSetNode {
  return { kind: Kind.SELECTION_SET, selections: selections.length > 0 ? selections : [PLACEHOLDER] };
}
