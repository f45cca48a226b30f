import {
  buildASTSchema,
  getNamedType,
  isAbstractType,
  isInputObjectType,
  isObjectType,
  Kind,
  type DefinitionNode,
  type GraphQLNamedType,
  type GraphQLSchema,
  type GraphQLType,
} from 'graphql';
import { comment, indent, type Printer } from './printer';
import type { Side } from './scalar-types';
import { runTypescript } from './standard-plugins';

/**
 * The types that `roots` reach, as one side sees them. In a namespace, they clash neither with the other side's nor
 * with the names that operations give.
 */
export async function printSchemaTypes(
  printer: Printer,
  roots: readonly GraphQLType[],
  side: Side,
): Promise<string> {
  const { schema, nameOf } = printer;
  const types = [...reachedFrom(schema, roots)].sort((a, b) => (a.name < b.name ? -1 : 1));

  // The standard plugin puts `__typename` on every object or on none, but the bus has it only on members of unions and
  // interfaces. So these are written here, and are passed to the plugin as scalars.
  const abstract = types.filter((type) => isAbstractType(type));
  const unions = abstract.map((type) => {
    const members = schema
      .getPossibleTypes(type)
      .map(({ name }) => `(${nameOf(name)} & { __typename: '${name}' })`);
    return `${comment(type)}export type ${nameOf(type.name)} = ${members.sort().join(' | ') || 'never'};`;
  });
  const scalars = {
    ...printer.scalars[side],
    ...Object.fromEntries(abstract.map(({ name }) => [name, nameOf(name)])),
  };
  const definitions = types.flatMap(simplified);
  const simple = buildASTSchema({ kind: Kind.DOCUMENT, definitions }, { assumeValid: true });
  const standard = await runTypescript(simple, { ...printer.pluginConfig(side), scalars });
  return `export declare namespace ${side} {\n${indent([standard.trim(), ...unions].join('\n\n'))}\n}`;
}

function reachedFrom(schema: GraphQLSchema, roots: readonly GraphQLType[]): Set<GraphQLNamedType> {
  const reached = new Set(roots.map((type) => getNamedType(type)));
  for (const type of reached) {
    if (isAbstractType(type)) for (const member of schema.getPossibleTypes(type)) reached.add(member);
    if (!isObjectType(type) && !isInputObjectType(type)) continue;
    for (const field of Object.values<{ type: GraphQLType }>(type.getFields()))
      reached.add(getNamedType(field.type));
  }
  return reached;
}

function simplified(type: GraphQLNamedType): DefinitionNode[] {
  const node = type.astNode;
  if (!node) return [];
  if (isAbstractType(type)) return [{ kind: Kind.SCALAR_TYPE_DEFINITION, name: node.name }];
  if (node.kind !== Kind.OBJECT_TYPE_DEFINITION) return [node];
  return [{ ...node, interfaces: [], fields: node.fields?.map((field) => ({ ...field, arguments: [] })) }];
}
