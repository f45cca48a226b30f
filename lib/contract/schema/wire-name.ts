import { Kind } from 'graphql';
import type { Field } from '../contract.interface';
import { directiveArgument } from './directive-argument';

/** The JSON key of a field: the one that `@json` gives, or else its name. */
export function wireName(field: Field): string {
  const name = directiveArgument(field.astNode, 'json', 'name');
  return name?.kind === Kind.STRING ? name.value : field.name;
}
