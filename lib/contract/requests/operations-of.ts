import { getNullableType, isObjectType, type GraphQLObjectType, type GraphQLSchema } from 'graphql';
import type { Field } from '../contract.interface';

/**
 * The requests that a schema declares, by dotted path. A field without arguments groups further operations when its
 * type's name ends in `Mutation`, `Mutations` or `Operations`, when that type has a field with arguments, or when one of
 * the `served` paths leads through it.
 */
export function operationsOf(schema: GraphQLSchema, served: readonly string[] = []): Map<string, Field> {
  const operations = new Map<string, Field>();
  const collect = (group: GraphQLObjectType, prefix: string, outer: readonly GraphQLObjectType[]): void => {
    for (const field of Object.values(group.getFields())) {
      const path = prefix + field.name;
      const type = getNullableType(field.type);
      const isGroup =
        field.args.length === 0 &&
        isObjectType(type) &&
        (looksLikeGroup(type) || served.some((other) => other.startsWith(`${path}.`)));
      if (!isGroup) operations.set(path, field);
      else if (!outer.includes(type)) collect(type, `${path}.`, [...outer, type]);
    }
  };
  const root = schema.getMutationType();
  if (root) collect(root, '', [root]);
  return operations;
}

function looksLikeGroup(type: GraphQLObjectType): boolean {
  return (
    /(Mutations?|Operations)$/.test(type.name) ||
    Object.values(type.getFields()).some(({ args }) => args.length > 0)
  );
}
