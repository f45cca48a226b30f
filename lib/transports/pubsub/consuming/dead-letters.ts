import type { Headers } from '../../../engine/transport';
import { cannotReplayError, type DeadLetterVisitor, Mutex, noDeadLettersError } from '../../kit';
import type { Context } from '../context.interface';
import type { Layout } from '../topology/layout';
import { namesUnder, type Names } from '../topology/names';
import { encodeCopy } from '../wire/encode';
import { Leases } from './leases';
import { readLetters, type Letter } from './read-letters';

type Replay = (letter: Letter, headers: Headers) => Promise<void>;

/** Lists, replays and purges the dead letters of any service. */
export class DeadLetters {
  private readonly names: Names;
  /** Two scans at once would hide letters from each other. */
  private readonly mutex = new Mutex();

  constructor(
    private readonly context: Context,
    private readonly layoutHere: (subscription: string) => Layout | undefined,
  ) {
    this.names = namesUnder(context.settings.prefix);
  }

  scan(subscription: string, visit: DeadLetterVisitor): Promise<void> {
    const replay = this.replayTo(subscription);
    return this.read(subscription, async (letters) => {
      const replays: Promise<void>[] = [];
      let outcomes: PromiseSettledResult<void>[];
      let goesOn: boolean;
      try {
        goesOn = letters.every((letter) => {
          const verdict = visit(letter.message);
          if (typeof verdict === 'object') replays.push(replay(letter, verdict.replay));
          return verdict !== 'stop';
        });
      } finally {
        outcomes = await Promise.allSettled(replays);
      }
      for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
      return goesOn;
    });
  }

  async purge(subscription: string): Promise<number> {
    let count = 0;
    await this.read(subscription, (letters) => {
      for (const { lease } of letters) lease.ack();
      count += letters.length;
      return true;
    });
    return count;
  }

  /** Whatever `use` has not acked is handed back at the end. It gives false to end early. */
  private read(subscription: string, use: (letters: Letter[]) => boolean | Promise<boolean>): Promise<void> {
    const { api, topology, logger } = this.context;
    const began = Date.now();
    const name = this.names.own(subscription, 'dead');
    return this.mutex.run(async () => {
      const found = await topology.findSubscription(name);
      if (!found) throw noDeadLettersError(subscription);
      const leases = new Leases(api, name, found.ackDeadlineSeconds! * 1000, logger);
      let isConfirmed: boolean;
      try {
        for await (const letters of readLetters(this.context, name, leases, began)) {
          if (!(await use(letters))) break;
        }
      } finally {
        isConfirmed = await leases.close();
      }
      if (!isConfirmed) {
        throw new Error(
          `Pub/Sub did not confirm what became of the dead letters of "${subscription}". None is lost, but some may still be there.`,
        );
      }
    }, name);
  }

  private replayTo(subscription: string): Replay {
    const { copier } = this.context;
    const layout = this.layoutHere(subscription);
    let elsewhere: Promise<string> | undefined;
    return async ({ message, lease }, headers) => {
      const copy = encodeCopy(message, headers, { instance: layout?.instance });
      if (layout) await copier.store(layout.retry, copy, lease);
      else await copier.publish(await (elsewhere ??= this.retryTopicOf(subscription)), copy, lease);
      lease.ack();
    };
  }

  private async retryTopicOf(subscription: string): Promise<string> {
    const name = this.names.own(subscription, 'retry');
    const found = await this.context.topology.findSubscription(name);
    if (found?.topic?.endsWith(`/${name}`) && !found.detached) return name;
    throw cannotReplayError(subscription);
  }
}
