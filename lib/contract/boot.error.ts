import { formatProblem, type Problem } from './problem';
import { shorten } from '../util';

const MAX_LISTED = 100;
const MAX_LINE_LENGTH = 2000;

/** Everything that stops the bus from starting, reported together. The message is bounded; `problems` has them all. */
export class EventbusBootError extends Error {
  override readonly name = 'EventbusBootError';

  constructor(
    readonly problems: readonly Problem[],
    options?: ErrorOptions,
  ) {
    const lines = problems
      .slice(0, MAX_LISTED)
      .map((problem) => shorten(formatProblem(problem), MAX_LINE_LENGTH));
    if (problems.length > MAX_LISTED) lines.push(`And ${problems.length - MAX_LISTED} more.`);
    super(`The event bus cannot start:${lines.map((line) => `\n  - ${line}`).join('')}`, options);
  }
}
