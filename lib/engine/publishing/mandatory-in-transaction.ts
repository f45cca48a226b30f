import { PublishError } from './publish.error';

export function mandatoryInTransaction(topic: string): PublishError {
  return new PublishError(
    'INVALID_OPTIONS',
    `Cannot publish "${topic}": the outbox sends after the commit, so it cannot honour "mandatory". Leave it out, or pass { transaction: false }.`,
  );
}
