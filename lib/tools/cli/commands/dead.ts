import { assertCallOptions, filterOf, type DeadLetterFilter, type DeadLetterQueues } from '../../../engine';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { Broker, type BrokerOptions } from '../broker';
import { describeDeadLetter, describeGroup } from '../describe-dead-letters';
import { confirm } from '../confirm';
import type { ExitCode } from '../host.interface';
import { showBody } from '../show-body';
import type { Terminal } from '../terminal';

interface Options extends BrokerOptions, DeadLetterFilter {
  limit?: number;
  body?: boolean;
  stack?: boolean;
  yes?: boolean;
  json?: boolean;
}

interface Progress {
  signal: AbortSignal;
  onProgress: (count: number) => void;
}

const PROGRESS_EVERY = 500;
const INTERRUPTED = 'Interrupted. The other dead letters stay where they are.';

export async function list(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  const deadLetters = await withDeadLetters(terminal, options, subscription, (dead) =>
    dead.list(subscription, selectionOf(options)),
  );
  if (options.json) {
    await terminal.printJson(
      deadLetters.map(({ body, ...deadLetter }) => ({ ...deadLetter, ...showBody(body) })),
    );
  } else {
    const lines = deadLetters.flatMap((deadLetter) => describeDeadLetter(deadLetter, options));
    const more = deadLetters.length === options.limit ? ', the oldest' : '';
    await terminal.print([...lines, `${counted(deadLetters.length, options)} in ${subscription}${more}.`]);
  }
  return 0;
}

export async function groups(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  const request = { ...filterOf(options), maxGroups: options.limit };
  checkUsage('groups', request);
  const found = await withDeadLetters(terminal, options, subscription, (dead) =>
    dead.groups(subscription, request),
  );
  if (options.json) await terminal.printJson(found);
  else {
    const total = found.reduce((sum, { count }) => sum + count, 0);
    const lines = found.flatMap((group) => describeGroup(group, options));
    await terminal.print([...lines, `${counted(total, options)} in ${subscription}.`]);
  }
  return 0;
}

export async function replay(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  const { count: replayed, isComplete } = await withDeadLetters(terminal, options, subscription, (dead) =>
    withProgress(terminal, 'Replaying', (progress) =>
      dead.replay(subscription, { ...selectionOf(options), ...progress }),
    ),
  );
  if (options.json) await terminal.printJson({ subscription, replayed });
  else await terminal.print(`Replayed ${plural(replayed, 'dead letter')} to ${subscription}.`);
  if (!isComplete) throw new Error(INTERRUPTED);
  assertFound(replayed, options);
  return 0;
}

export async function purge(terminal: Terminal, options: Options, subscription: string): Promise<ExitCode> {
  if (!options.yes && !terminal.host.stdin.isTTY) {
    throw new UsageError('A purge cannot be undone, and there is no terminal to ask on. Add --yes.');
  }
  const purgeThem = Object.keys(selectionOf(options)).length === 0 ? purgeAll : purgeSelected;
  const { count: purged, isComplete } = await withDeadLetters(terminal, options, subscription, (dead) =>
    purgeThem(terminal, options, subscription, dead),
  );
  if (options.json) await terminal.printJson({ subscription, purged });
  else await terminal.print(`Purged ${plural(purged, 'dead letter')} of ${subscription}.`);
  if (!isComplete) throw new Error(INTERRUPTED);
  assertFound(purged, options);
  return 0;
}

type Result = Promise<{ count: number; isComplete: boolean }>;

async function purgeAll(
  terminal: Terminal,
  options: Options,
  subscription: string,
  dead: DeadLetterQueues,
): Result {
  if (!options.yes) {
    if ((await dead.list(subscription, { limit: 1 })).length === 0) return { count: 0, isComplete: true };
    await confirm(terminal, `Delete all dead letters of ${subscription} for good?`);
  }
  return { count: await dead.purge(subscription), isComplete: true };
}

async function purgeSelected(
  terminal: Terminal,
  options: Options,
  subscription: string,
  dead: DeadLetterQueues,
): Result {
  const selection = selectionOf(options);
  if (!options.yes) {
    const { total } = await dead.page(subscription, { ...selection, limit: 0 });
    // The limit keeps those that arrive while the question is open.
    selection.limit = Math.min(total, options.limit ?? Infinity);
    if (selection.limit === 0) return { count: 0, isComplete: true };
    await confirm(terminal, `Delete ${counted(selection.limit, options)} of ${subscription} for good?`);
  }
  return withProgress(terminal, 'Purging', (progress) =>
    dead.purge(subscription, { ...selection, ...progress }),
  );
}

/** After Ctrl-C, the call still finishes the dead letters that it has picked, so the count is true. */
async function withProgress(
  terminal: Terminal,
  verb: string,
  call: (progress: Progress) => Promise<number>,
): Result {
  let count = 0;
  const onProgress = (picked: number): void => {
    count = picked;
    if (count % PROGRESS_EVERY === 0) terminal.progress(`${verb}: ${count} so far.`);
  };
  const isComplete = await terminal.untilInterrupted(async (signal) => {
    try {
      await call({ signal, onProgress });
      return true;
    } catch (error) {
      if (signal.aborted && error === signal.reason) return false;
      throw error;
    }
  });
  if (count >= PROGRESS_EVERY) terminal.printStderr('', '');
  return { count, isComplete };
}

function withDeadLetters<T>(
  terminal: Terminal,
  options: Options,
  subscription: string,
  work: (dead: DeadLetterQueues) => Promise<T>,
): Promise<T> {
  if (subscription === '') throw new UsageError('Name the subscription, as <service>.<handler>.');
  checkUsage('list', filterOf(options));
  return new Broker(terminal, options).withEngine({}, (engine) => work(engine.deadLetters));
}

function checkUsage(call: 'list' | 'groups', request: object): void {
  try {
    assertCallOptions(call, request);
  } catch (error) {
    const faults = (error as Error).message.replace(/^\S+ /, '').replace('"maxGroups"', '"limit"');
    throw new UsageError(faults.replace(/"(reason|since|until|group|limit)"/g, '--$1'));
  }
}

function selectionOf(options: Options): DeadLetterFilter & { limit?: number } {
  return { ...filterOf(options), ...(options.limit !== undefined && { limit: options.limit }) };
}

function counted(count: number, options: Options): string {
  return plural(count, Object.keys(filterOf(options)).length === 0 ? 'dead letter' : 'matching dead letter');
}

/** An id names something that should be there, so finding nothing is a failure. */
function assertFound(count: number, options: Options): void {
  const { messageId, group } = options;
  if (count > 0 || (messageId ?? group) === undefined) return;
  const isByIdAlone = messageId !== undefined && Object.keys(filterOf(options)).length === 1;
  throw new Error(
    isByIdAlone ? `No dead letter has the id "${messageId}".` : 'No dead letter matches the filter.',
  );
}
