import { Kind, type NamedTypeNode } from 'graphql';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import type { ScalarRegistry } from '../scalars/scalar-registry';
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
  scalars: ScalarRegistry,
  problems: Problem[],
): boolean {
  const unknown = new Set<string>();
  for (const { name } of [...types.values(), ...directives].flatMap(references)) {
    if (types.has(name.value) || BUILT_IN_TYPES.has(name.value) || unknown.has(name.value)) continue;
    if (scalars.knows(name.value)) {
      types.set(name.value, { kind: Kind.SCALAR_TYPE_DEFINITION, name });
      continue;
    }
    unknown.add(name.value);
    const candidates = function* () {
      yield* BUILT_IN_TYPES;
      yield* types.keys();
    };
    const hint = suggestSparingly(name.value, candidates(), problems.length);
    // The tools run no code, so they do not know the module's `scalars`.
    const asScalar = scalars.allowsUnknown
      ? ` If it is one of the module's "scalars", which are not seen here, add "scalar ${name.value}" to the SDL.`
      : '';
    const message = `Unknown type "${name.value}".${hint} Define it, or add its file to "schema".${asScalar}`;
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
