import { type AppSettings, EXPECTED_OUTCOMES, NACK_PAUSE_MS } from '../apps/settings';
import type { AppProcess } from './app-process';
import { audit, expectedKeys, type ExpectedOutcomes, type DeadLetter, type Report } from './audit';
import { depthOf, deadLettersOf } from './inspector';
import { type Testbed, StalledError } from './testbed';

type Tuning = Pick<AppSettings, 'heartbeat' | 'retryDelay' | 'allQuorum'>;

export interface LoadOptions extends Tuning {
  urls: string[];
  /**
   * URLs to use instead of `urls`, such as those of proxies: one for the publisher and one for each of the two
   * consumers.
   */
  via?: string[];
  /** At least this many are published. */
  events: number;
}

/** A publisher that publishes without pause, and two competing instances of a service with three handlers. */
export class Load {
  publisher!: AppProcess;
  readonly consumers: AppProcess[] = [];
  /** Publishes that were waiting for their confirm when an `outage` was noticed. */
  unconfirmedAtOutage = 0;
  private readonly tuning: Tuning;

  static async start(testbed: Testbed, options: LoadOptions): Promise<Load> {
    const load = new Load(testbed, options);
    await Promise.all([load.startConsumer(0), load.startConsumer(1)]);
    load.publisher = await testbed.start('publisher', load.settings(0));
    return load;
  }

  private constructor(
    private readonly testbed: Testbed,
    private readonly options: LoadOptions,
  ) {
    const { heartbeat, retryDelay = 200, allQuorum } = options;
    this.tuning = { heartbeat, retryDelay, allQuorum };
  }

  get waitQueues(): string[] {
    return [this.tuning.retryDelay, NACK_PAUSE_MS].map((ms) => `${this.testbed.name}.wait.${ms}`);
  }

  async startConsumer(index: number): Promise<void> {
    this.consumers[index] = await this.testbed.start('consumer', this.settings(index + 1));
  }

  /** Injects `count` faults, spread evenly over the events. After each, it waits until every process is back at work. */
  async injectFaults(count: number, inject: (round: number) => Promise<void>): Promise<void> {
    for (let round = 0; round <= count; round++) {
      await this.flowUntil((this.options.events * (round + 1)) / (count + 1));
      if (round < count) await inject(round);
    }
  }

  /** Resolves in the turn of the event loop in which the ledgers show publishes and deliveries in flight. */
  inFlight(): Promise<void> {
    const { tally } = this.testbed;
    return this.testbed.until(
      'events in flight',
      () => tally.unconfirmed > 0 && this.consumers.every((consumer) => tally.running(consumer) > 0),
    );
  }

  /** Resolves once `app` logs a line that matches `symptom`. Call it before the fault, since earlier lines are ignored. */
  async outage(app: AppProcess, symptom: RegExp): Promise<void> {
    const { notices } = this.testbed.tally;
    const known = notices.length;
    const find = () => notices.slice(known).find(({ by, text }) => by === app && symptom.test(text));
    await this.testbed.until(`the ${app.appName} to log ${symptom}`, find);
    this.unconfirmedAtOutage += find()!.pendingPublishes;
  }

  /** Stops the publisher and waits for its confirms. `flowUntil` starts it again. */
  async pausePublisher(): Promise<void> {
    const before = this.publisher.count('idle');
    this.publisher.tell('publishUpTo', 0);
    await this.testbed.until('the last confirms', () => this.publisher.count('idle') > before);
  }

  /** Lets everything arrive, and audits the events. */
  async finish(urls = this.options.urls): Promise<Omit<Report, 'evidence'> & { deadLetters: DeadLetter[] }> {
    const { testbed } = this;
    await this.pausePublisher();
    const queues = [
      ...Object.keys(EXPECTED_OUTCOMES).map((handler) => `${testbed.name}.${handler}`),
      ...this.waitQueues,
    ];
    const stalled = await drain(testbed, EXPECTED_OUTCOMES, urls[0]!, queues);
    await testbed.stop(this.publisher, ...this.consumers);
    const deadLetters = await deadLettersOf(urls, testbed.name, Object.keys(EXPECTED_OUTCOMES));
    const report = audit(testbed.tally, EXPECTED_OUTCOMES, deadLetters);
    return { ...report, deadLetters, problems: [...report.problems, ...stalled] };
  }

  /** Resolves once every process has done more work, and at least `events` are accepted. */
  async flowUntil(events = 0): Promise<void> {
    const { tally } = this.testbed;
    // The limit is far more than is needed: a fault may take long to have its effect, and must still meet traffic.
    this.publisher.tell('publishUpTo', 1_000_000);
    const target = Math.max(events, tally.accepted.size + tally.unconfirmed + 100);
    const before = this.consumers.map((consumer) => consumer.count('acked'));
    await this.testbed.until(
      'events to flow',
      () =>
        tally.accepted.size >= target &&
        this.consumers.every((consumer, index) => consumer.count('acked') >= before[index]! + 100),
    );
    await this.inFlight();
  }

  private settings(index: number) {
    const { urls, via } = this.options;
    return { ...this.tuning, urls: via ? [via[index]!] : urls };
  }
}

/**
 * Waits until each accepted event is handled or dead-lettered and the queues are empty. A stall is returned as a
 * problem.
 */
export async function drain(
  testbed: Testbed,
  expected: ExpectedOutcomes,
  url: string,
  queues: string[],
): Promise<string[]> {
  const { tally } = testbed;
  let open = expectedKeys(expected, tally.accepted.keys());
  const isDone = async () => {
    open = open.filter((key) => tally.timesFinished(key) === 0);
    return open.length === 0 && (await depthOf(url, queues)) === 0;
  };
  try {
    await testbed.until('the last events', isDone, 200);
    return [];
  } catch (error) {
    if (!(error instanceof StalledError)) throw error;
    return [`${error.message} ${await depthOf(url, queues)} are still ready in the queues.`];
  }
}
