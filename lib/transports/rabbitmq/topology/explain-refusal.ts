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
): unknown {
  const explanation = explain(replyCode(error), replyText(error), kind, name, declare);
  return explanation ? new RefusedError(explanation, { cause: error }) : error;
}

function explain(
  code: number | undefined,
  reply: string,
  kind: string,
  name: string,
  declare: boolean,
): string | undefined {
  const subject = `The ${kind} "${name}"`;
  if (code === PRECONDITION_FAILED) {
    const argument = /inequivalent arg '([^']*)'/.exec(reply)?.[1];
    if (!argument) return `${subject} cannot have these settings (${reply}). Correct them.`;
    const difference = /: (received .*)$/s.exec(reply)?.[1];
    const wayOut =
      kind === 'queue'
        ? 'Match it with "queueType", "expires" or "bindingQueueOptions", use another name, or empty and delete the queue'
        : 'Match it with "exchange" or "exchanges", or use another name';
    return (
      `${subject} exists with another "${argument}"${difference ? ` (${difference})` : ''}. ` +
      `${wayOut}; "declare: false" takes everything as it is. Nothing was deleted.`
    );
  }
  if (code === ACCESS_REFUSED) {
    const alternative = declare ? ', or create the topology beforehand and set "declare: false"' : '';
    return `${subject} is closed to this account (${reply}). Grant the permission${alternative}.`;
  }
  if (code === NOT_FOUND && !declare) {
    return `${subject} does not exist, and "declare" is false. Create it, or boot once with an account that may declare.`;
  }
  return undefined;
}
