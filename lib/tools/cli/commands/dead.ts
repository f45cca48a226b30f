import { createInterface } from 'node:readline';
import type { DeadLetter, DeadLetters } from '../../../engine';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { Broker, type BrokerOptions } from '../broker';
import type { ExitCode } from '../host.interface';
import { showBody } from '../show-body';
import type { Terminal } from '../terminal';

interface Options extends BrokerOptions {
  limit?: number;
  body?: boolean;
  messageId?: string;
  yes?: boolean;
  json?: boolean;
}

const PROGRESS_EVERY = 500;

export async function list(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  const deadLetters = await withDeadLetters(terminal, options, subscription, (dead) =>
    dead.list(subscription, { limit: options.limit }),
  );
  if (options.json) {
    await terminal.printJson(
      deadLetters.map(({ body, ...deadLetter }) => ({ ...deadLetter, ...showBody(body) })),
    );
  } else {
    const lines = deadLetters.flatMap((deadLetter) => describeDeadLetter(deadLetter, options.body ?? false));
    const more = deadLetters.length === options.limit ? ', the oldest' : '';
    await terminal.print([
      ...lines,
      `${plural(deadLetters.length, 'dead letter')} in ${subscription}${more}.`,
    ]);
  }
  return 0;
}

export async function replay(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  const { limit, messageId } = options;
  const interrupted = new Error('Interrupted.');
  let replayed = 0;
  const isComplete = await withDeadLetters(terminal, options, subscription, (dead) =>
    terminal.untilInterrupted(async (signal) => {
      const onProgress = (count: number): void => {
        // Throwing leaves this dead letter in its queue. The replay still waits for the confirms of the earlier ones.
        if (signal.aborted) throw interrupted;
        replayed = count;
        if (count % PROGRESS_EVERY === 0) terminal.progress(`Replaying: ${count} so far.`);
      };
      try {
        await dead.replay(subscription, { limit, messageId, onProgress });
        return true;
      } catch (error) {
        if (error === interrupted) return false;
        throw error;
      }
    }),
  );
  if (replayed >= PROGRESS_EVERY) terminal.printStderr('', '');
  if (options.json) await terminal.printJson({ subscription, replayed });
  else await terminal.print(`Replayed ${plural(replayed, 'dead letter')} to ${subscription}.`);
  if (!isComplete) throw new Error('Interrupted. The other letters stay where they are.');
  if (messageId !== undefined && replayed === 0) throw new Error(`No dead letter has the id "${messageId}".`);
  return 0;
}

export async function purge(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  if (!options.yes && !terminal.host.stdin.isTTY) {
    throw new UsageError('A purge cannot be undone, and there is no terminal to ask on. Add --yes.');
  }
  const purged = await withDeadLetters(terminal, options, subscription, async (dead) => {
    if (options.yes) return dead.purge(subscription);
    if ((await dead.list(subscription, { limit: 1 })).length === 0) return 0;
    if (await confirm(terminal, `Delete all dead letters of ${subscription} for good?`))
      return dead.purge(subscription);
    throw new Error('Not confirmed. Nothing was deleted.');
  });
  if (options.json) await terminal.printJson({ subscription, purged });
  else await terminal.print(`Purged ${plural(purged, 'dead letter')} of ${subscription}.`);
  return 0;
}

function withDeadLetters<T>(
  terminal: Terminal,
  options: Options,
  subscription: string,
  work: (dead: DeadLetters) => Promise<T>,
): Promise<T> {
  if (subscription === '') throw new UsageError('Name the subscription, as <service>.<handler>.');
  return new Broker(terminal, options).withEngine({}, (engine) => work(engine.deadLetters));
}

function describeDeadLetter(deadLetter: DeadLetter, withBody: boolean): string[] {
  const { failedAt, topic, messageId, reason, retryCount, error, body } = deadLetter;
  const retries =
    retryCount === 0 ? undefined : `after ${retryCount} ${retryCount === 1 ? 'retry' : 'retries'}`;
  const shown = showBody(body);
  return [
    [failedAt, topic, messageId, reason, retries].filter(Boolean).join('  '),
    ...(error ? [`  ${error}`] : []),
    ...(withBody ? [`  ${'body' in shown ? shown.body : `base64: ${shown.bodyBase64}`}`] : []),
  ];
}

async function confirm(terminal: Terminal, question: string): Promise<boolean> {
  terminal.printStderr(`${question} [y/N] `, '');
  const answers = createInterface({ input: terminal.host.stdin, terminal: false });
  try {
    const { value = '' } = (await answers[Symbol.asyncIterator]().next()) as { value?: string };
    return /^y(es)?$/i.test(value.trim());
  } finally {
    answers.close();
  }
}
