import { Kind, type DefinitionNode, type OperationTypeNode, type TypeNode } from 'graphql';
import type { Declaration } from './signature';

/** The types that make up one root. Files may call it by different names. */
export interface Root {
  /** Its name in the merged schema. */
  readonly name: string;
  readonly names: ReadonlySet<string>;
}

export function findRoot(
  definitions: readonly DefinitionNode[],
  operation: OperationTypeNode,
  usualName: string,
): Root {
  const names = new Set<string>();
  for (const node of definitions) {
    if (node.kind !== Kind.SCHEMA_DEFINITION && node.kind !== Kind.SCHEMA_EXTENSION) continue;
    for (const root of node.operationTypes ?? []) {
      if (root.operation === operation) names.add(root.type.name.value);
    }
  }
  if (names.size === 0 || isStrayRoot(definitions, usualName)) names.add(usualName);
  return { name: names.size === 1 ? [...names][0]! : usualName, names };
}

/** If one file renames its root, a `type Query` is still another file's root, unless some field has it as its type. */
function isStrayRoot(definitions: readonly DefinitionNode[], name: string): boolean {
  const declarations = definitions.filter((node) => 'name' in node) as Declaration[];
  const isUsed = ({ fields = [], types = [] }: Declaration): boolean =>
    [...fields.map((field) => field.type), ...types].some(
      (type) => type && namedType(type).name.value === name,
    );
  return declarations.some((node) => node.name?.value === name) && !declarations.some(isUsed);
}

export function namedType(type: TypeNode): Extract<TypeNode, { kind: Kind.NAMED_TYPE }> {
  return type.kind === Kind.NAMED_TYPE ? type : namedType(type.type);
}

/** The names of the fields that some definitions give to a root type. */
export function rootFields(definitions: readonly DefinitionNode[], root: Root): Set<string> {
  const fields = definitions
    .filter((node) => node.kind === Kind.OBJECT_TYPE_DEFINITION || node.kind === Kind.OBJECT_TYPE_EXTENSION)
    .flatMap((node) => (root.names.has(node.name.value) ? (node.fields ?? []) : []));
  return new Set(fields.map(({ name }) => name.value));
}
