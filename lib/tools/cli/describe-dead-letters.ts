import type { DeadLetter, DeadLetterGroup } from '../../engine';
import { plural } from '../plural';
import { showBody } from './show-body';

export function describeDeadLetter(
  deadLetter: DeadLetter,
  show: { body?: boolean; stack?: boolean },
): string[] {
  const { failedAt, topic, messageId, reason, retryCount, body } = deadLetter;
  const retries =
    retryCount === 0 ? undefined : `after ${retryCount} ${retryCount === 1 ? 'retry' : 'retries'}`;
  const shown = show.body && showBody(body);
  return [
    [failedAt, topic, messageId, reason, retries].filter(Boolean).join('  '),
    ...describeFailure(deadLetter, show.stack),
    ...(shown ? [`  ${'body' in shown ? shown.body : `base64: ${shown.bodyBase64}`}`] : []),
  ];
}

export function describeGroup(group: DeadLetterGroup, show: { stack?: boolean }): string[] {
  const { id, topic, reason, count, firstFailedAt, lastFailedAt, example } = group;
  const counted = plural(count, 'dead letter');
  if (id === 'rest') return [`${counted} in other groups. Narrow the filter, or raise --limit.`, ''];
  const times = [...new Set([firstFailedAt, lastFailedAt])].join(' to ');
  return [
    [counted, topic, reason, `--group ${id}`].filter(Boolean).join('  '),
    ...(times ? [`  ${times}`] : []),
    ...describeFailure(example, show.stack),
    '',
  ];
}

function describeFailure(
  { error, stack, causes = [] }: Omit<DeadLetter, 'body'>,
  withStack = false,
): string[] {
  const lines =
    withStack && stack ? stack.split('\n') : [error, ...causes.map((cause) => `Caused by: ${cause}`)];
  return lines.filter(Boolean).map((line) => `  ${line}`);
}
