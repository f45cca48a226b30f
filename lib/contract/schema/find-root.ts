import {
  Kind,
  OperationTypeNode,
  type DefinitionNode,
  type FieldDefinitionNode,
  type ObjectTypeDefinitionNode,
  type ObjectTypeExtensionNode,
  type TypeNode,
  specifiedScalarTypes,
} from 'graphql';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import type { Declaration } from './signature';

/** The types that make up one root. Files may call it by different names. */
export interface Root {
  /** Its name in the merged schema. */
  readonly name: string;
  readonly names: ReadonlySet<string>;
  /** Declarations that have the root's usual name and belong to an API. They are left out of the merged schema. */
  readonly foreign: ReadonlySet<DefinitionNode>;
  /** Declarations that are merged into a renamed root, although their fields are named like an API's queries. */
  readonly suspected: readonly ObjectNode[];
}

type ObjectNode = ObjectTypeDefinitionNode | ObjectTypeExtensionNode;

/** If one file renames its root, a `type Query` is still another file's root, unless it is a payload's or an API's. */
export function findRoot(
  definitions: readonly DefinitionNode[],
  operation: OperationTypeNode,
  usualName: string,
): Root {
  const names = new Set<string>();
  const renamers: DefinitionNode[] = [];
  for (const node of definitions) {
    if (node.kind !== Kind.SCHEMA_DEFINITION && node.kind !== Kind.SCHEMA_EXTENSION) continue;
    for (const root of node.operationTypes ?? []) {
      if (root.operation !== operation) continue;
      names.add(root.type.name.value);
      renamers.push(node);
    }
  }
  const isRenamed = names.size > 0 && !names.has(usualName);
  const strays =
    isRenamed && !isUsedAsType(definitions, usualName) ? objectsNamed(definitions, [usualName]) : [];
  // The files that rename the root, or declare the renamed one, mean something else by its usual name.
  const renaming = new Set([...renamers, ...objectsNamed(definitions, [...names])].map(fileOf));
  const apis = new Set(
    strays.filter((node) => operation === OperationTypeNode.QUERY && isApiRoot(node)).map(fileOf),
  );
  const foreign = new Set(strays.filter((node) => renaming.has(fileOf(node)) || apis.has(fileOf(node))));
  // Names are only a hint, and to leave a file out because of it would take events away from a running service.
  const hasCapitals = objectsNamed(definitions, [...names]).some((node) => !isLowerCase(node));
  const suspected = strays.filter(
    (node) =>
      hasCapitals &&
      !foreign.has(node) &&
      node.fields?.length &&
      isLowerCase(node) &&
      !node.fields.some(isMarked),
  );
  if (names.size === 0 || foreign.size < strays.length) names.add(usualName);
  return { name: names.size === 1 ? [...names][0]! : usualName, names, foreign, suspected };
}

export function describeSuspectedApi(node: ObjectNode): Problem {
  return {
    message:
      `This "type Query" is merged into the renamed root, so "${node.fields![0]!.name.value}" is an event. If it is an ` +
      'API\'s, leave its file out of "schema". If it holds events, mark one with @event.',
    place: placeOf(node),
  };
}

function isLowerCase({ fields = [] }: ObjectNode): boolean {
  return fields.every(({ name }) => /^[a-z]/.test(name.value));
}

function isMarked({ directives = [] }: FieldDefinitionNode): boolean {
  return directives.some(({ name }) => name.value === 'event');
}

function objectsNamed(definitions: readonly DefinitionNode[], names: readonly string[]): ObjectNode[] {
  return definitions
    .filter((node) => node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION)
    .filter((node) => names.includes(node.name.value));
}

function fileOf({ loc }: DefinitionNode): object | undefined {
  return loc?.source;
}

/** Whether it has a field that cannot be an event, and none that is marked as one. */
function isApiRoot({ fields = [] }: ObjectNode): boolean {
  const mayBeEvent = ({ type, arguments: parameters = [] }: FieldDefinitionNode): boolean =>
    parameters.length === 0 &&
    type.kind === Kind.NON_NULL_TYPE &&
    type.type.kind === Kind.NAMED_TYPE &&
    !specifiedScalarTypes.some(({ name }) => name === namedType(type).name.value);
  return !fields.some(isMarked) && !fields.every(mayBeEvent);
}

function isUsedAsType(definitions: readonly DefinitionNode[], name: string): boolean {
  const declarations = definitions.filter((node) => 'name' in node) as Declaration[];
  const isUsed = ({ fields = [], types = [] }: Declaration): boolean =>
    [...fields.map((field) => field.type), ...types].some(
      (type) => type && namedType(type).name.value === name,
    );
  // An API's root may refer to itself, as Relay's `query: Query!` does.
  return declarations.some((node) => node.name?.value !== name && isUsed(node));
}

export function namedType(type: TypeNode): Extract<TypeNode, { kind: Kind.NAMED_TYPE }> {
  return type.kind === Kind.NAMED_TYPE ? type : namedType(type.type);
}

/** The names of the fields that some definitions give to a root type. */
export function rootFields(definitions: readonly DefinitionNode[], root: Root): Set<string> {
  const fields = objectsNamed(definitions, [...root.names]).flatMap((node) =>
    root.foreign.has(node) ? [] : (node.fields ?? []),
  );
  return new Set(fields.map(({ name }) => name.value));
}
