import {
  getNamedType,
  isAbstractType,
  isEnumType,
  isInputObjectType,
  isObjectType,
  isScalarType,
  isSpecifiedScalarType,
  print,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import { wireName } from '../schema/wire-name';
import type { Field } from '../contract.interface';

const OPERATIONS_ROOT = 'EventbusOperations_';

/**
 * SDL that holds these operations, as the root's fields `op0`, `op1`, …, and only the types that they reach. It is sorted
 * and has no descriptions, so it changes only when a caller could tell. Interfaces become unions of their members.
 */
export function printOperations(schema: GraphQLSchema, fields: readonly Field[]): string {
  const types = new Set<GraphQLNamedType>();
  const member = ({ name, type, astNode }: GraphQLArgument | GraphQLInputField): string => {
    types.add(getNamedType(type));
    return `${name}: ${String(type)}${astNode?.defaultValue ? ` = ${print(astNode.defaultValue)}` : ''}`;
  };
  const output = (field: Field, name = field.name, args = ''): string => {
    types.add(getNamedType(field.type));
    const wire = wireName(field) === field.name ? '' : ` @json(name: ${JSON.stringify(wireName(field))})`;
    return `${name}${args}: ${String(field.type)}${wire}`;
  };
  const printType = (type: GraphQLNamedType): string => {
    if (isScalarType(type)) return isSpecifiedScalarType(type) ? '' : `scalar ${type.name}`;
    if (isEnumType(type)) return `enum ${type.name} { ${list(type.getValues().map(({ name }) => name))} }`;
    if (isInputObjectType(type)) {
      return `input ${type.name}${type.isOneOf ? ' @oneOf' : ''} { ${list(Object.values(type.getFields()).map(member))} }`;
    }
    if (isObjectType(type))
      return `type ${type.name} { ${list(Object.values(type.getFields()).map((field) => output(field)))} }`;
    const members = isAbstractType(type) ? schema.getPossibleTypes(type) : [];
    for (const each of members) types.add(each);
    return members.length === 0
      ? `scalar ${type.name}`
      : `union ${type.name} = ${list(members.map(String), ' | ')}`;
  };

  const operations = fields.map((field, index) =>
    output(field, `op${index}`, field.args.length > 0 ? `(${list(field.args.map(member))})` : ''),
  );
  const definitions: string[] = [];
  // Printing a type adds those that it reaches, and the loop goes on to them.
  for (const type of types) definitions.push(printType(type));
  const root = `schema { mutation: ${OPERATIONS_ROOT} }\ntype ${OPERATIONS_ROOT} { ${operations.join(', ')} }`;
  return `${root}\n${list(definitions.filter(Boolean), '\n')}`;
}

function list(items: readonly string[], separator = ', '): string {
  return items.toSorted().join(separator);
}
