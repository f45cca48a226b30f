import { visit } from 'graphql';
import type { Operation } from '../contract.interface';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import { isSkipped } from './collect-fields';

/** The fields to which a consumer's query passes arguments. No resolver runs, so they have no effect. */
export function findIgnoredArguments({ node, fragments }: Operation): Problem[] {
  const problems: Problem[] = [];
  for (const definition of [node, ...fragments.values()]) {
    visit(definition, {
      Field(field) {
        if (isSkipped(field)) return false;
        if (!field.arguments?.length) return undefined;
        const names = field.arguments.map(({ name }) => name.value).join(', ');
        problems.push({
          message:
            `The arguments of "${field.name.value}" (${names}) are ignored: a consumer gets the value as it was ` +
            'published. Remove them from the query and from the SDL.',
          place: placeOf(field),
        });
        return undefined;
      },
    });
  }
  return problems;
}
