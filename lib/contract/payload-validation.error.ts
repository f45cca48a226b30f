import type { Issue } from './contract.interface';
import { formatIssues } from './format-issues';

/** A payload does not fit its event. Neither the message nor the issues hold any of its values. */
export class PayloadValidationError extends Error {
  override readonly name = 'PayloadValidationError';

  constructor(
    readonly topic: string,
    readonly issues: readonly Issue[],
  ) {
    super(`Invalid payload for event "${topic}". ${formatIssues(issues)}`);
  }
}

/** The check stopped before it had copied a payload that is far too large. The bus reports it as `TOO_LARGE`. */
export class PayloadTooLargeError extends PayloadValidationError {
  constructor(
    topic: string,
    issues: readonly Issue[],
    readonly maxMessageBytes: number | undefined,
  ) {
    super(topic, issues);
  }
}
