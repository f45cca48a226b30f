import { Kind, print, stripIgnoredCharacters, visit, type DocumentNode } from 'graphql';
import type { Operation } from '../../contract';
import { sortedBy } from '../sorted';

/** A query and its fragments on one line. Arguments select nothing and may hold a user's values, so they are left out. */
export function printQuery({ node, fragments }: Operation): string {
  const definitions = [node, ...sortedBy(fragments.values(), ({ name }) => name.value)];
  const document: DocumentNode = visit(
    { kind: Kind.DOCUMENT, definitions },
    {
      Field: { leave: (field) => (field.arguments?.length ? { ...field, arguments: [] } : undefined) },
      Directive: ({ name }) => (name.value === 'skip' || name.value === 'include' ? undefined : null),
    },
  );
  return stripIgnoredCharacters(print(document));
}

/** The types that a printed query's fragments name. It may also return a field's name, which does no harm. */
export function typeConditionsOf(query: string | null): string[] {
  return [...(query ?? '').matchAll(/\bon\s+(\w+)/g)].map((match) => match[1]!);
}
