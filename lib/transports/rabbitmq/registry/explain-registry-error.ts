import {
  ACCESS_REFUSED,
  isMissingQueue,
  RefusedError,
  replyCode,
  replyText,
} from '../connection/broker-errors';
import type { Settings } from '../settings';
import { names } from '../topology/names';

/** Turns a refusal into an error that names the resources and the permissions. Other errors are unchanged. */
export function explainRegistryError(error: unknown, { exchange, declare }: Settings): unknown {
  const queue = names.registry(exchange);
  const refused = (why: string): Error =>
    new RefusedError(`The registry's queue "${queue}" ${why}`, { cause: error });
  if (replyCode(error) === ACCESS_REFUSED) {
    return refused(
      `is closed to this account (${replyText(error)}). Grant "read" on it and "write" on the exchange "amq.default"` +
        (declare ? `, and "configure" and "read" on all queues whose names start with "${queue}".` : '.'),
    );
  }
  if (isMissingQueue(error) && !declare) {
    return refused(
      'does not exist, and "declare" is false. Create it, or boot once with an account that has "configure" on it.',
    );
  }
  return error;
}
