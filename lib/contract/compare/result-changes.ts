import {
  getNullableType,
  isEnumType,
  isListType,
  isNonNullType,
  isObjectType,
  isUnionType,
  type GraphQLNamedType,
  type GraphQLOutputType,
} from 'graphql';

/**
 * The changes to a result type that break a caller written for `before`. Added fields, enum values and union members
 * break none. Both types come from `printOperations`, so neither holds an interface. Running clients use this, and not
 * `TypeDiff`, since their errors name a path in the result and not a place in a file.
 */
export function resultChanges(before: GraphQLOutputType, after: GraphQLOutputType): string[] {
  const changes: string[] = [];
  const compared = new Set<string>();

  const compare = (was: GraphQLOutputType, is: GraphQLOutputType, path: string): void => {
    const changed = (): void => void changes.push(`${path} was ${String(was)} and is now ${String(is)}`);
    if (isNonNullType(was) && !isNonNullType(is)) return changed();
    const [from, to] = [getNullableType(was), getNullableType(is)];
    if (isListType(from) || isListType(to)) {
      return isListType(from) && isListType(to) ? compare(from.ofType, to.ofType, `${path}[]`) : changed();
    }
    const pair = `${String(from)} ${String(to)}`;
    if (isObjectType(from) && isObjectType(to)) {
      if (compared.has(pair)) return;
      compared.add(pair);
      for (const { name, type } of Object.values(from.getFields())) {
        const field = to.getFields()[name];
        if (field) compare(type, field.type, `${path}.${name}`);
        else changes.push(`${path}.${name} is gone`);
      }
    } else if (isUnionType(from) && isUnionType(to)) {
      for (const member of from.getTypes()) {
        const kept = to.getTypes().find(({ name }) => name === member.name);
        if (kept) compare(member, kept, path);
      }
    } else if (kindOf(from as GraphQLNamedType) !== kindOf(to as GraphQLNamedType)) changed();
  };

  compare(before, after, 'result');
  return changes;
}

function kindOf(type: GraphQLNamedType): string {
  if (isEnumType(type)) return '#enum';
  if (isObjectType(type)) return '#object';
  return isUnionType(type) ? '#union' : type.name;
}
