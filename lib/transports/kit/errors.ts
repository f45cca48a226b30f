import { EventbusBootError } from '../../engine/transport';
import { suggest } from '../../util';

/** The `staleReason` of a delivery that was still in flight when its subscription closed. */
export const SUBSCRIPTION_CLOSED = 'The subscription was closed.';

/** Throws one boot error that lists all problems, if there are any. `factory` is a name such as `kafka()`. */
export function assertNoProblems(factory: string, problems: readonly string[]): void {
  if (problems.length === 0) return;
  throw new EventbusBootError(problems.map((problem) => ({ message: `${factory}: ${problem}` })));
}

export function closedError(broker: string): Error {
  return new Error(`The connection to ${broker} is closed.`);
}

/** Suggests the nearest of the `known` subscriptions, for a broker that can list them. */
export function noDeadLettersError(subscription: string, known: Iterable<string> = []): Error {
  const names = [...known];
  const owner = names.find((name) => subscription === `${name}.dead`);
  if (owner !== undefined) return deadLetterQueueNameError(subscription, owner);
  const fix = suggest(subscription, names) || ' Subscriptions are named <service>.<handler>.';
  return new Error(`No subscription "${subscription}" keeps dead letters.${fix}`);
}

export function deadLetterQueueNameError(given: string, subscription: string): Error {
  return new Error(`"${given}" is a dead-letter queue. Name its subscription instead: "${subscription}".`);
}

export function cannotReplayError(subscription: string, why = 'it has expired, or is a broadcast'): Error {
  return new Error(
    `Cannot replay to "${subscription}": ${why}. Replay from an instance that runs its handler.`,
  );
}
