import {
  getNullableType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  type GraphQLArgument,
  type GraphQLInputField,
  type GraphQLInputType,
} from 'graphql';
import { resultChanges } from '../contract';
import type { RemoteDefinition } from './remote-definition';

type Members = readonly (GraphQLArgument | GraphQLInputField)[];

/** Whether `other` is backward compatible with `base`: it accepts the same calls, and returns at least as much. */
export function extendsDefinition(other: RemoteDefinition, base: RemoteDefinition): boolean {
  return [...base.operations].every(([path, { field }]) => {
    const theirs = other.operations.get(path)?.field;
    return (
      theirs !== undefined &&
      acceptsMembers(theirs.args, field.args, new Set()) &&
      resultChanges(field.type, theirs.type).length === 0
    );
  });
}

function acceptsMembers(other: Members, base: Members, compared: Set<string>): boolean {
  const isRequired = ({ type, astNode }: Members[number]): boolean =>
    isNonNullType(type) && !astNode?.defaultValue;
  return (
    other
      .filter(isRequired)
      .every(({ name }) => base.some((member) => member.name === name && isRequired(member))) &&
    base.every(({ name, type }) =>
      other.some((member) => member.name === name && acceptsType(member.type, type, compared)),
    )
  );
}

function acceptsType(other: GraphQLInputType, base: GraphQLInputType, compared: Set<string>): boolean {
  if (isNonNullType(other) && !isNonNullType(base)) return false;
  const [to, from] = [getNullableType(other), getNullableType(base)];
  if (isListType(to) && isListType(from)) return acceptsType(to.ofType, from.ofType, compared);
  if (isEnumType(to) && isEnumType(from)) return from.getValues().every(({ name }) => to.getValue(name));
  if (!isInputObjectType(to) || !isInputObjectType(from)) return String(to) === String(from);
  const pair = `${to.name} ${from.name}`;
  if (compared.has(pair)) return true;
  compared.add(pair);
  return acceptsMembers(Object.values(to.getFields()), Object.values(from.getFields()), compared);
}
