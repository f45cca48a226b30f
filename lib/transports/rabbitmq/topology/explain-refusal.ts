import {
  ACCESS_REFUSED,
  NOT_FOUND,
  PRECONDITION_FAILED,
  RefusedError,
  replyCode,
  replyText,
} from '../connection/broker-errors';

/** Turns the broker's refusal to declare or find something into an error that names the fix. Other errors are unchanged. */
export function explainRefusal(
  error: unknown,
  kind: 'queue' | 'exchange',
  name: string,
  declare: boolean,
  /** A further way out of a mismatch, in whole sentences. */
  advice?: string,
): unknown {
  const [code, reply] = [replyCode(error), replyText(error)];
  const refused = (why: string): Error => new RefusedError(`The ${kind} "${name}" ${why}`, { cause: error });
  if (code === PRECONDITION_FAILED) {
    const argument = /inequivalent arg '([^']*)'/.exec(reply)?.[1];
    if (!argument) return refused(`cannot have these settings (${reply}). Correct them.`);
    const difference = /: (received .*)$/s.exec(reply)?.[1];
    const match = advice ? `${advice} Or match` : 'Match';
    const fix =
      kind === 'queue'
        ? 'it with "queueType", "expires" or "bindingQueueOptions", use another name, or empty and delete the queue'
        : 'it with "exchange" or "exchanges", or use another name';
    return refused(
      `exists with another "${argument}"${difference ? ` (${difference})` : ''}. ` +
        `${match} ${fix}; "declare: false" takes everything as it is. Nothing was deleted.`,
    );
  }
  if (code === ACCESS_REFUSED) {
    const alternative = declare ? ', or create the topology beforehand and set "declare: false"' : '';
    return refused(`is closed to this account (${reply}). Grant the permission${alternative}.`);
  }
  if (code === NOT_FOUND && !declare) {
    return refused(
      `does not exist, and "declare" is false. Create it, or boot once with an account that may declare.`,
    );
  }
  return error;
}
