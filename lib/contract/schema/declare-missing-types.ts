import { Kind, type NamedTypeNode } from 'graphql';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import { suggestSparingly } from '../../util';
import { namedType } from './find-root';
import { BUILT_IN_TYPES, type Merged } from './merge-definitions';
import type { Declaration } from './signature';

/**
 * Declares each scalar that is used without a `scalar` line and has an implementation. Any other unknown type is
 * reported once. Returns whether all types are known.
 */
export function declareMissingTypes(
  { types, directives }: Merged,
  isScalar: (name: string) => boolean,
  problems: Problem[],
): boolean {
  const unknown = new Set<string>();
  for (const { name } of [...types.values(), ...directives].flatMap(references)) {
    if (types.has(name.value) || BUILT_IN_TYPES.has(name.value) || unknown.has(name.value)) continue;
    if (isScalar(name.value)) {
      types.set(name.value, { kind: Kind.SCALAR_TYPE_DEFINITION, name });
      continue;
    }
    unknown.add(name.value);
    const candidates = function* () {
      yield* BUILT_IN_TYPES;
      yield* types.keys();
    };
    const hint = suggestSparingly(name.value, candidates(), problems.length);
    const message = `Unknown type "${name.value}".${hint} Define it, or add its file to "schema".`;
    problems.push({ message, place: placeOf(name) });
  }
  return unknown.size === 0;
}

function references(node: Declaration): NamedTypeNode[] {
  return [
    ...(node.type ? [namedType(node.type)] : []),
    ...(node.interfaces ?? []),
    ...(node.types ?? []),
    ...(node.fields ?? []).flatMap(references),
    ...(node.arguments ?? []).flatMap(references),
  ];
}
