import { PublishError } from '../engine';

/**
 * graphql-eventbus's name for the publish of an undeclared event. The buses throw a plain `PublishError` with the code
 * `UNKNOWN_EVENT`, and every such error is an instance of this class.
 */
export class InvalidPublishTopic extends PublishError {
  declare readonly code: 'UNKNOWN_EVENT';

  constructor(message = '') {
    super('UNKNOWN_EVENT', message);
  }

  static override [Symbol.hasInstance](value: unknown): boolean {
    // A subclass inherits this method, and must match only its own instances.
    if (this !== InvalidPublishTopic) return Function.prototype[Symbol.hasInstance].call(this, value);
    return value instanceof PublishError && value.code === 'UNKNOWN_EVENT';
  }
}
