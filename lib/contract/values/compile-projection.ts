import type { GraphQLOutputType, GraphQLSchema } from 'graphql';
import type { Payload, Projection, ValueReader } from '../contract.interface';
import { describeMismatch } from './describe-value';
import { planType, type Plan, type Selected } from './plan';
import { readValue } from './read-value';
import { ReadWalk, TooManyValues } from './read-walk';

/** Reads every field of a JSON value of any output type. */
export function compileValueReader(
  schema: GraphQLSchema,
  type: GraphQLOutputType,
  maxValues?: number,
): ValueReader {
  const plan = planType(schema, type);
  return (data, errors) => read(plan, data, new ReadWalk(data, errors, true, maxValues));
}

/** Without `selected`, it reads every field. */
export function compileProjection(
  schema: GraphQLSchema,
  type: GraphQLOutputType,
  selected?: Selected,
): Projection {
  const plan = planType(schema, type, selected);
  return (data, errors) =>
    (read(plan, data, new ReadWalk(data, errors, !selected)) as Payload | undefined) ?? null;
}

function read(plan: Plan, data: unknown, walk: ReadWalk): unknown {
  // graphql-js would read `5` as an object of nulls, but that is not the event.
  const isObject = typeof data === 'object' && !Array.isArray(data);
  if ((plan.object || plan.member) && !isObject && data !== undefined) {
    return walk.report('', 0, describeMismatch(plan, data));
  }
  try {
    return readValue(plan, data, '', 0, walk);
  } catch (error) {
    if (error instanceof TooManyValues) {
      // It goes first, since it is why the payload is refused, however many bad values came before.
      walk.issues.unshift({ path: [], message: error.message });
      return undefined;
    }
    // Parsed JSON has no getters, so only the call stack can have failed.
    return walk.report('', 0, 'Nested too deeply to be read.');
  }
}
