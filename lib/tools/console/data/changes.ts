import { randomUUID } from 'node:crypto';
import type { DeadLetterFilter, Engine } from '../../../engine';
import { describeError, oneLine, quote } from '../../../util';
import { plural } from '../../plural';
import { OTHER_INSTANCE, type Action, type ChangeAnswer } from '../protocol';
import { Refusal } from '../refusal.error';
import type { LiveAnswer } from './live-answer.interface';

const TICKET_LIFE_MS = 15 * 60_000;
const MAX_TICKETS = 200;

/** What a person is asked to confirm. */
export interface Change {
  readonly action: Action;
  readonly subscription: string;
  readonly filter: DeadLetterFilter;
  readonly count: number;
}

interface Run extends LiveAnswer<ChangeAnswer> {
  stop(): void;
}

interface Ticket {
  readonly change: Change;
  readonly expiresAt: number;
  run?: Run;
}

/**
 * Replays and purges. Each needs a ticket, which fixes its count and is good for one run on the instance that issued it.
 * So a request that is sent twice, even to two instances, changes nothing more.
 */
export class Changes {
  private readonly instance = randomUUID();
  private readonly tickets = new Map<string, Ticket>();
  private readonly running = new Set<Run>();

  /** @param around Wraps each run, for those who cache what it changes. */
  constructor(
    private readonly engine: Engine,
    private readonly around: (subscription: string, run: () => Promise<number>) => Promise<number>,
  ) {}

  issue(change: Change): string {
    for (const [id, { run }] of this.tickets) {
      if (this.tickets.size < MAX_TICKETS) break;
      if (!run || !this.running.has(run)) this.tickets.delete(id);
    }
    const id = `${this.instance}.${randomUUID()}`;
    this.tickets.set(id, { change, expiresAt: Date.now() + TICKET_LIFE_MS });
    return id;
  }

  /** Starts the change, or shows how it went if it was started before. It goes on when the page is closed. */
  run(id: string, action: Action, who: string): LiveAnswer<ChangeAnswer> {
    const ticket = this.find(id, action);
    return (ticket.run ??= this.start(ticket.change, who));
  }

  /** A ticket that has not run yet is withdrawn, in case its request is still on the way. */
  stop(id: string, action: Action): void {
    const { run } = this.find(id, action);
    if (run) run.stop();
    else this.tickets.delete(id);
  }

  async close(): Promise<void> {
    this.tickets.clear();
    for (const run of this.running) run.stop();
    await Promise.all([...this.running].map((run) => run.changed()));
  }

  private find(id: string, action: Action): Ticket {
    if (!id.startsWith(`${this.instance}.`)) {
      throw new Refusal(
        OTHER_INSTANCE,
        'This confirmation is from another instance of the console, which could not be reached. Read the dead letters again, and confirm once more.',
      );
    }
    const ticket = this.tickets.get(id);
    if (ticket?.change.action === action && (ticket.run || Date.now() < ticket.expiresAt)) return ticket;
    throw new Refusal(
      410,
      'This confirmation has expired. Read the dead letters again, and confirm once more.',
    );
  }

  private start({ action, subscription, filter, count }: Change, who: string): Run {
    const { logger } = this.engine.runtime.settings;
    const controller = new AbortController();
    const { signal } = controller;
    let answer: ChangeAnswer = { count: 0, isDone: false, wasStopped: false };
    const what = `${plural(count, 'dead letter')} of ${quote(subscription)}`;
    const done = action === 'replay' ? 'replayed' : 'purged';
    logger.log(
      oneLine(`Console: ${who} confirmed a ${action} of ${what}, by the filter ${JSON.stringify(filter)}.`),
    );

    const onProgress = (picked: number): void => void (answer = { ...answer, count: picked });
    const options = { ...filter, limit: count, signal, onProgress };
    const ended = this.around(subscription, () =>
      this.engine.deadLetters[action](subscription, options),
    ).then(
      (changed) => {
        answer = { count: changed, isDone: true, wasStopped: false };
        logger.log(oneLine(`Console: ${done} ${changed} of ${what} for ${who}.`));
      },
      (error: unknown) => {
        const wasStopped = signal.aborted && error === signal.reason;
        const failure = wasStopped ? undefined : describeError(error);
        answer = { count: answer.count, isDone: wasStopped, wasStopped, failure };
        const outcome = wasStopped
          ? `was stopped after ${answer.count}.`
          : `failed after at most ${answer.count}: ${failure}`;
        logger.warn(oneLine(`Console: the ${action} of ${what} for ${who} ${outcome}`));
      },
    );
    const run: Run = { snapshot: () => answer, changed: () => ended, stop: () => controller.abort() };
    this.running.add(run);
    void ended.then(() => this.running.delete(run));
    return run;
  }
}
