import {
  distinctProblems,
  findIgnoredArguments,
  findValueless,
  formatProblem,
  type Contract,
} from '../contract';
import type { Runtime } from './runtime.interface';

/** Warns of SDL and documents that are valid GraphQL, and cannot do what their author expects. */
export function logContractWarnings(
  { schema, operations, suspectedApis }: Contract,
  logger: Runtime['settings']['logger'],
): void {
  const warnings = [...findValueless(schema), ...suspectedApis, ...operations.flatMap(findIgnoredArguments)];
  for (const warning of distinctProblems(warnings)) logger.warn(formatProblem(warning));
}
