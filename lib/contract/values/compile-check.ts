import type { GraphQLOutputType, GraphQLSchema } from 'graphql';
import type { CheckOptions, CheckResult, Payload, PublishCheck, ValueCheck } from '../contract.interface';
import { PayloadTooLargeError, PayloadValidationError } from '../payload-validation.error';
import { checkValue } from './check-value';
import { DiagnosticWalk, CheckWalk, limitsOf } from './check-walk';
import { planType, type Plan } from './plan';

/** The strict check and serialization of a value of any output type. Undefined in a nullable root becomes null. */
export function compileValueCheck(
  schema: GraphQLSchema,
  type: GraphQLOutputType,
  options: CheckOptions,
): ValueCheck {
  const plan = planType(schema, type);
  const limits = limitsOf(options);
  return (value) => {
    const walk = new CheckWalk(limits);
    const copy = run(plan, value, walk);
    if (walk.issues.length === 0) return { ok: true, value: copy ?? null };
    return walk.stopped ? explain(plan, value, walk) : { ok: false, issues: walk.issues };
  };
}

export function compilePublishCheck(
  schema: GraphQLSchema,
  topic: string,
  type: GraphQLOutputType,
  options: CheckOptions,
): PublishCheck {
  const check = compileValueCheck(schema, type, options);
  return (payload) => {
    const result = check(payload);
    if (result.ok) return result.value as Payload;
    if (result.isTooLarge) throw new PayloadTooLargeError(topic, result.issues, options.maxMessageBytes);
    throw new PayloadValidationError(topic, result.issues);
  };
}

function run(plan: Plan, value: unknown, walk: CheckWalk): unknown {
  try {
    return checkValue(plan, value, '', 0, walk);
  } catch {
    // A proxy can throw, for example. Its error is not passed on, since it may contain payload values.
    return walk.report('', 0, 'Reading the payload threw an error.');
  }
}

function explain(plan: Plan, value: unknown, first: CheckWalk): CheckResult {
  const second = new DiagnosticWalk(first.limits);
  run(plan, value, second);
  if (second.explained) return { ok: false, issues: second.issues };
  return { ok: false, issues: first.issues, ...(first.isTooLarge && { isTooLarge: true }) };
}
