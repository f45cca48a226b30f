import type { GraphQLScalarType } from 'graphql';
import { FAST_PATHS, type FastPath } from './fast-paths';
import { isLibraryScalar } from './library';
import { implementationOf, PASS_THROUGH } from './scalar-registry';
import { strictScalar, type Coerce, type StrictScalar } from './strict-scalar';

/** A custom scalar. Each function gives undefined for a bad value: the scalar's own error would print it. */
export interface ScalarCodec {
  /** Its result is valid JSON that `parse` accepts, and needs no further check. */
  readonly fastWrite: FastPath | undefined;
  readonly fastRead: FastPath | undefined;
  /** Its result still has to be checked: it may be a Date, a Map or NaN. */
  readonly serialize: (value: unknown) => unknown;
  readonly parse: (value: unknown) => unknown;
  /** Whether `parse` wants the text of a number that JSON parsing has rounded. */
  readonly keepsDigits: boolean;
}

/** The names that graphql 17 prefers. */
interface Coercions {
  coerceOutputValue?: Coerce;
  coerceInputValue?: Coerce;
}

export function scalarCodec(type: GraphQLScalarType): ScalarCodec {
  const scalar: GraphQLScalarType & Coercions = implementationOf(type);
  const isLibrary = isLibraryScalar(scalar);
  const fast = isLibrary ? FAST_PATHS.get(scalar.name) : undefined;
  const own = {
    serialize: preferNewer(scalar.coerceOutputValue, scalar.serialize),
    parse: preferNewer(scalar.coerceInputValue, scalar.parseValue),
  };
  const { serialize, parse, keepsDigits = false }: StrictScalar = isLibrary ? strictScalar(scalar) : own;
  const tryParse = undefinedOnError(scalar, parse);
  return {
    fastWrite: fast?.write,
    fastRead: fast?.read,
    serialize: undefinedOnError(scalar, serialize),
    parse: (value) => unlessInvalid(tryParse(value)),
    keepsDigits,
  };
}

/** A parser built on `Number` or `new Date` does not throw for a bad value. */
function unlessInvalid(parsed: unknown): unknown {
  return Number.isNaN(parsed instanceof Date ? parsed.getTime() : parsed) ? undefined : parsed;
}

/** Prefers graphql 17's function, unless that is still the default, as it is when code assigns only `serialize`. */
function preferNewer(coerce: Coerce | undefined, older: Coerce): Coerce {
  return coerce && coerce !== PASS_THROUGH.serialize ? coerce : older;
}

function undefinedOnError(scalar: GraphQLScalarType, coerce: Coerce): Coerce {
  return (value) => {
    try {
      return coerce.call(scalar, value) ?? undefined;
    } catch {
      return undefined;
    }
  };
}
