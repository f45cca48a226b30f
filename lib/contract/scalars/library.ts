import type { GraphQLScalarType } from 'graphql';

let scalars: Readonly<Record<string, GraphQLScalarType>> | undefined;

/** A scalar of graphql-scalars. The package is loaded on first use: many contracts need none of it. */
export function libraryScalar(name: string): GraphQLScalarType | undefined {
  scalars ??= (require('graphql-scalars') as typeof import('graphql-scalars')).resolvers;
  return Object.hasOwn(scalars, name) ? scalars[name] : undefined;
}

/** Whether a scalar is one of graphql-scalars, and not merely named like one. */
export function isLibraryScalar(scalar: GraphQLScalarType): boolean {
  if (scalar.extensions?.codegenScalarType === undefined) return false;
  // Schema builders copy a scalar's functions into a new object.
  const original = libraryScalar(scalar.name);
  if (!original) return false;
  if (original.serialize === scalar.serialize && original.parseValue === scalar.parseValue) return true;
  // An app that imports the package as an ES module, or has a copy of its own, holds other functions with the same code.
  return original.description === scalar.description && codeOf(original) === codeOf(scalar);
}

/** Without the prefixes that the CommonJS build puts before imported names. */
function codeOf({ serialize, parseValue }: GraphQLScalarType): string {
  return `${String(serialize)}${String(parseValue)}`
    .replace(/\(0, \w+\.(\w+)\)/g, '$1')
    .replace(/\b(?:\w+_1|exports)\./g, '');
}
