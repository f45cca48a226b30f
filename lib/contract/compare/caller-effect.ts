import {
  getNullableType,
  isAbstractType,
  isEnumType,
  isInputObjectType,
  isListType,
  isNonNullType,
  isObjectType,
  isScalarType,
  type GraphQLType,
} from 'graphql';
import type { SchemaChange } from './schema-change.interface';

export interface CallerEffect {
  readonly severity: 'breaking' | 'warning';
  readonly message: string;
}

/** An argument's type may change from the key to any of the listed scalars, since they accept all its values. */
const WIDER = new Map([
  ['Int', ['Float', 'ID', 'BigInt', 'Long', 'SafeInt']],
  ['String', ['ID']],
]);

/** What a change to a request means for a caller that was written for the old definition. */
export function callerEffect({ kind, target, isInput, types }: SchemaChange): CallerEffect | undefined {
  const breaking = (message: string): CallerEffect => ({ severity: 'breaking', message });
  const warning = (message: string): CallerEffect => ({ severity: 'warning', message });
  if (isInput) {
    if (kind === 'removed') return breaking('Calls that pass it are refused.');
    if (kind === 'required') return breaking('Calls that leave it out are refused.');
    if (kind === 'default') return warning('Calls that leave it out get another value.');
    return types && !isWithin(types[0], types[1], true)
      ? breaking('Calls with values of the old type are refused.')
      : undefined;
  }
  if (target === 'interface') {
    return kind === 'removed' ? warning('A fragment on the interface no longer applies to it.') : undefined;
  }
  if (kind === 'removed' && target === 'field') return breaking('Callers that use it no longer get it.');
  if (kind === 'added' && target !== 'field')
    return warning(`Callers may get a ${target} that they do not know.`);
  return types && !isWithin(types[1], types[0], false)
    ? breaking('Callers that were written for the old type cannot take the result.')
    : undefined;
}

/** Whether `wide` accepts every value of `narrow`. `TypeDiff` compares the members of enums and objects. */
function isWithin(narrowType: GraphQLType, wideType: GraphQLType, isInput: boolean): boolean {
  if (isNonNullType(wideType) && !isNonNullType(narrowType)) return false;
  const [narrow, wide] = [getNullableType(narrowType), getNullableType(wideType)];
  if (isListType(narrow) && isListType(wide)) return isWithin(narrow.ofType, wide.ofType, isInput);
  if (isScalarType(wide)) {
    // A running client refuses a result of any other scalar, since its code was written for the old one.
    if (!isInput) return isScalarType(narrow) && narrow.name === wide.name;
    if (isEnumType(narrow)) return ['String', 'ID', 'JSON'].includes(wide.name);
    if (wide.name === 'JSON') return true;
    return (
      isScalarType(narrow) && (narrow.name === wide.name || !!WIDER.get(narrow.name)?.includes(wide.name))
    );
  }
  return [isEnumType, isObjectType, isInputObjectType, isAbstractType].some((is) => is(narrow) && is(wide));
}
