import {
  Kind,
  print,
  stripIgnoredCharacters,
  type DirectiveNode,
  type SelectionNode,
  type SelectionSetNode,
} from 'graphql';
import type { Operation } from '../../contract';
import { sortedBy } from '../sorted';

/**
 * A query and its fragments on one line. Arguments select nothing and may hold a user's values, so they are left out.
 * graphql's own printer takes several times as long, which a service with a thousand queries notices at boot.
 */
export function printQuery({ node, fragments }: Operation): string {
  const variables = node.variableDefinitions?.map((variable) => print({ ...variable, directives: [] })) ?? [];
  const signature = `${node.name?.value ?? ''}${variables.length > 0 ? `(${variables.join()})` : ''}`;
  const parts = [
    signature && `${node.operation} ${signature}`,
    printSelections(node.selectionSet),
    ...sortedBy(fragments.values(), ({ name }) => name.value).map(
      ({ name, typeCondition, selectionSet }) =>
        `fragment ${name.value} on ${typeCondition.name.value} ${printSelections(selectionSet)}`,
    ),
  ];
  return stripIgnoredCharacters(parts.join(' '));
}

function printSelections(set: SelectionSetNode | undefined): string {
  return set ? `{${set.selections.map(printSelection).join(' ')}}` : '';
}

function printSelection(node: SelectionNode): string {
  const conditions = (node.directives ?? [])
    .filter(isCondition)
    .map((each) => print(each))
    .join(' ');
  if (node.kind === Kind.FRAGMENT_SPREAD) return `...${node.name.value} ${conditions}`;
  const head =
    node.kind === Kind.FIELD
      ? `${node.alias ? `${node.alias.value}:` : ''}${node.name.value}`
      : `...${node.typeCondition ? `on ${node.typeCondition.name.value}` : ''}`;
  return `${head} ${conditions} ${printSelections(node.selectionSet)}`;
}

function isCondition({ name }: DirectiveNode): boolean {
  return name.value === 'skip' || name.value === 'include';
}

/** The types that a printed query's fragments name. It may also return a field's name, which does no harm. */
export function typeConditionsOf(query: string | null): string[] {
  return [...(query ?? '').matchAll(/\bon\s+(\w+)/g)].map((match) => match[1]!);
}
