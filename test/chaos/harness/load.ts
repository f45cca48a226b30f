import { type AppSettings, FATES, NACK_PAUSE_MS } from '../apps/settings';
import type { Actor } from './actor';
import { audit, dueKeys, type Fates, type Letter, type Report } from './audit';
import { depthOf, lettersOf } from './inspector';
import { type Stage, StalledError } from './stage';

type Tuning = Pick<AppSettings, 'heartbeat' | 'retryDelay' | 'allQuorum'>;

export interface LoadOptions extends Tuning {
  urls: string[];
  /** Other ways to the broker, for the publisher and for each of the two consumers. */
  via?: string[];
  /** At least this many are published. */
  events: number;
}

/** A publisher that never rests, and two competing instances of a service with three handlers. */
export class Load {
  publisher!: Actor;
  readonly consumers: Actor[] = [];
  /** Publishes that were waiting for their confirm when an `outage` was noticed. */
  stranded = 0;
  private readonly tuning: Tuning;

  static async start(stage: Stage, options: LoadOptions): Promise<Load> {
    const load = new Load(stage, options);
    await Promise.all([load.startConsumer(0), load.startConsumer(1)]);
    load.publisher = await stage.start('publisher', load.settings(0));
    return load;
  }

  private constructor(
    private readonly stage: Stage,
    private readonly options: LoadOptions,
  ) {
    const { heartbeat, retryDelay = 200, allQuorum } = options;
    this.tuning = { heartbeat, retryDelay, allQuorum };
  }

  get waitQueues(): string[] {
    return [this.tuning.retryDelay, NACK_PAUSE_MS].map((ms) => `${this.stage.name}.wait.${ms}`);
  }

  async startConsumer(index: number): Promise<void> {
    this.consumers[index] = await this.stage.start('consumer', this.settings(index + 1));
  }

  /** Spreads `count` strikes over the events. Each comes once every process is back at work, and so does the end. */
  async strike(count: number, strike: (round: number) => Promise<void>): Promise<void> {
    for (let round = 0; round <= count; round++) {
      await this.flowUntil((this.options.events * (round + 1)) / (count + 1));
      if (round < count) await strike(round);
    }
  }

  /** Resolves in the turn of the event loop in which the ledgers show publishes and deliveries in flight. */
  inFlight(): Promise<void> {
    const { books } = this.stage;
    return this.stage.until(
      'events in flight',
      () => books.unconfirmed > 0 && this.consumers.every((consumer) => books.running(consumer) > 0),
    );
  }

  /** Call it before the strike. Resolves once `actor` has logged it. */
  async outage(actor: Actor, symptom: RegExp): Promise<void> {
    const { notices } = this.stage.books;
    const known = notices.length;
    const find = () => notices.slice(known).find(({ by, text }) => by === actor && symptom.test(text));
    await this.stage.until(`the ${actor.app} to log ${symptom}`, find);
    this.stranded += find()!.pendingPublishes;
  }

  /** Stops the flow until the next strike is due. */
  async hold(): Promise<void> {
    const before = this.publisher.count('idle');
    this.publisher.tell('publishUpTo', 0);
    await this.stage.until('the last confirms', () => this.publisher.count('idle') > before);
  }

  /** Lets everything arrive, and draws the balance. */
  async finish(urls = this.options.urls): Promise<Omit<Report, 'evidence'> & { letters: Letter[] }> {
    const { stage } = this;
    await this.hold();
    const queues = [...Object.keys(FATES).map((handler) => `${stage.name}.${handler}`), ...this.waitQueues];
    const stalled = await drain(stage, FATES, urls[0]!, queues);
    await stage.stop(this.publisher, ...this.consumers);
    const letters = await lettersOf(urls, stage.name, Object.keys(FATES));
    const report = audit(stage.books, FATES, letters);
    return { ...report, letters, problems: [...report.problems, ...stalled] };
  }

  /** Resolves once every process has done more work, and at least `events` are accepted. */
  async flowUntil(events = 0): Promise<void> {
    const { books } = this.stage;
    // Only a bound: a fault may take any time to strike, and must still meet traffic.
    this.publisher.tell('publishUpTo', 1_000_000);
    const target = Math.max(events, books.accepted.size + books.unconfirmed + 100);
    const before = this.consumers.map((consumer) => consumer.count('acked'));
    await this.stage.until(
      'events to flow',
      () =>
        books.accepted.size >= target &&
        this.consumers.every((consumer, index) => consumer.count('acked') >= before[index]! + 100),
    );
    await this.inFlight();
  }

  private settings(index: number) {
    const { urls, via } = this.options;
    return { ...this.tuning, urls: via ? [via[index]!] : urls };
  }
}

/** Waits until each accepted event has met its fate and the queues are empty. Gives the problem if that never happens. */
export async function drain(stage: Stage, fates: Fates, url: string, queues: string[]): Promise<string[]> {
  const { books } = stage;
  let open = dueKeys(fates, books.accepted.keys());
  const isDone = async () => {
    open = open.filter((key) => books.endings(key) === 0);
    return open.length === 0 && (await depthOf(url, queues)) === 0;
  };
  try {
    await stage.until('the last events', isDone, 200);
    return [];
  } catch (error) {
    if (!(error instanceof StalledError)) throw error;
    return [`${error.message} ${await depthOf(url, queues)} are still ready in the queues.`];
  }
}
