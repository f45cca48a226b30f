import {
  isAbstractType,
  Kind,
  type GraphQLObjectType,
  type GraphQLSchema,
  type NamedTypeNode,
  type SelectionSetNode,
} from 'graphql';
import { isSkipped, type Fragments } from '../documents/collect-fields';

export interface FragmentCondition {
  readonly node: NamedTypeNode;
  /** Whether the object type belongs to it, so that the fragment's fields are read. */
  readonly applies: boolean;
}

/** The interfaces and unions that decide which fragments of a selection apply to one object type. */
export function fragmentConditions(
  schema: GraphQLSchema,
  type: GraphQLObjectType,
  selectionSets: readonly SelectionSetNode[],
  fragments: Fragments,
): FragmentCondition[] {
  const conditions: FragmentCondition[] = [];
  const pending = new Set(selectionSets);
  for (const { selections } of pending) {
    for (const selection of selections) {
      if (selection.kind === Kind.FIELD || isSkipped(selection)) continue;
      const fragment =
        selection.kind === Kind.INLINE_FRAGMENT ? selection : fragments.get(selection.name.value)!;
      const node = fragment.typeCondition;
      const condition = node ? schema.getType(node.name.value) : type;
      const applies = isAbstractType(condition) ? schema.isSubType(condition, type) : condition === type;
      if (node && isAbstractType(condition)) conditions.push({ node, applies });
      if (applies) pending.add(fragment.selectionSet);
    }
  }
  return conditions;
}
