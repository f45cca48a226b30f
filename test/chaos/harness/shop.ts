import type { EventbusHealth } from 'nestjs-graphql-eventbus';
import type { AppSettings } from '../apps/settings';
import { centsOf, FIRST_ORDER, operationOf, RANGE, SHOP_OUTCOMES, topicOf } from '../apps/shop-contract';
import type { AppProcess } from './app-process';
import { audit, auditRequests, expectedKeys, type Report } from './audit';
import { deadLettersOf } from './inspector';
import { drain } from './load';
import { problemsOf, type Testbed } from './testbed';

/** Which code a process runs: its own version, and that of the library. */
export type Build = Pick<AppSettings, 'version' | 'release'>;

export const HANDLERS = Object.keys(SHOP_OUTCOMES);
const ALL_TRAFFIC = ['events', 'calls'];

export interface ShopOptions {
  url: string;
  instances: number;
  retryDelay?: number;
  /** How many calls each storefront makes at once. */
  callers?: number;
  /** What the first instances and the first storefront run. */
  build?: Build;
}

/** Competing instances of a service, under steady orders and calls from storefronts. */
export class Shop {
  readonly instances: AppProcess[] = [];
  /** The instances that have shut down. */
  readonly retired: AppProcess[] = [];
  readonly storefronts: AppProcess[] = [];
  /** The messages of waits that timed out. The scenario goes on, so that the audit says what is missing. */
  private readonly stalls: string[] = [];
  private storefrontsStarted = 0;

  static async start(testbed: Testbed, options: ShopOptions): Promise<Shop> {
    const { url, instances, retryDelay = 200, callers = 10, build } = options;
    const shop = new Shop(testbed, url, retryDelay, callers);
    await Promise.all(Array.from({ length: instances }, () => shop.startInstance(build)));
    await shop.startStorefront(build);
    return shop;
  }

  private constructor(
    private readonly testbed: Testbed,
    private readonly url: string,
    private readonly retryDelay: number,
    private readonly callers: number,
  ) {}

  async startInstance(build?: Build): Promise<AppProcess> {
    const settings = { urls: [this.url], retryDelay: this.retryDelay, version: 1 as const, ...build };
    const instance = await this.testbed.start('shop', settings);
    this.instances.push(instance);
    return instance;
  }

  async stopInstance(instance: AppProcess): Promise<void> {
    this.instances.splice(this.instances.indexOf(instance), 1);
    await this.testbed.stop(instance);
    this.retired.push(instance);
  }

  /** One step of a rolling deploy: a new instance starts, and then the oldest shuts down. */
  async replaceOldest(build?: Build): Promise<void> {
    await this.startInstance(build);
    await this.stopInstance(this.instances[0]!);
  }

  async startStorefront({ version = 1, ...build }: Build = {}): Promise<AppProcess> {
    const first = FIRST_ORDER[version] + RANGE * this.storefrontsStarted++;
    const settings = { urls: [this.url], callers: this.callers, version, first, ...build };
    const storefront = await this.testbed.start('storefront', settings);
    this.storefronts.push(storefront);
    await this.testbed.ask(storefront, 'start', ALL_TRAFFIC);
    return storefront;
  }

  /** Waits for the storefront's confirms and replies, and then shuts it down. */
  async stopStorefront(storefront: AppProcess): Promise<void> {
    this.storefronts.splice(this.storefronts.indexOf(storefront), 1);
    await this.testbed.ask(storefront, 'stop', ALL_TRAFFIC);
    await this.testbed.stop(storefront);
  }

  /** Publishes `count` jobs, numbered from `first`, and resolves to their numbers once they are confirmed. */
  async publish(first: number, count: number): Promise<number[]> {
    const numbers = Array.from({ length: count }, (_, index) => first + index);
    await this.testbed.ask(this.storefronts[0]!, 'publish', numbers);
    return numbers;
  }

  /** Gives one command to every instance. */
  async askAll(command: string, argument?: unknown): Promise<void> {
    await Promise.all(this.instances.map((instance) => this.testbed.ask(instance, command, argument)));
  }

  /** Resolves once every instance has handled more events and served more calls, and every storefront has had replies. */
  flow(amount = 30): Promise<void> {
    const counts = () => [
      ...this.instances.flatMap((instance) => [instance.count('handled'), instance.count('served')]),
      ...this.storefronts.flatMap((storefront) => [
        storefront.count('accepted'),
        storefront.count('answered'),
      ]),
    ];
    const before = counts();
    const least = () => Math.min(...counts().map((count, index) => count - before[index]!));
    return this.testbed.expect('events and calls to flow', () => least() >= amount, least);
  }

  /** Waits until these events are handled or dead-lettered, while the others go on flowing. */
  async drain(what: string, numbers: number[]): Promise<void> {
    let open = expectedKeys(SHOP_OUTCOMES, numbers);
    const isDone = () =>
      (open = open.filter((key) => this.testbed.tally.timesFinished(key) === 0)).length === 0;
    this.stalls.push(...(await problemsOf(this.testbed.expect(what, isDone, () => open.length))));
  }

  /** Lets everything arrive, and audits the events and the calls. */
  async finish(evidence: string): Promise<Report> {
    const { testbed, url, stalls } = this;
    const { tally, name } = testbed;
    await Promise.all([...this.storefronts].map((storefront) => this.stopStorefront(storefront)));
    const queues = [...HANDLERS.map((handler) => `${name}.${handler}`), `${name}.wait.${this.retryDelay}`];
    stalls.push(...(await drain(testbed, SHOP_OUTCOMES, url, queues)));
    stalls.push(...(await problemsOf(this.untilViewsAreIgnored())));
    await testbed.stop(...this.instances);

    const deadLetters = await deadLettersOf([url], name, HANDLERS);
    const report = audit(tally, SHOP_OUTCOMES, deadLetters);
    const wrongReasons = new Set(
      deadLetters.map(({ reason }) => reason).filter((it) => it !== 'retries-exhausted'),
    );
    if (wrongReasons.size > 0) report.problems.push(`Dead-lettered as ${[...wrongReasons].join(', ')}.`);
    report.problems.push(...auditRequests(tally, (n) => centsOf(operationOf(n), n)), ...stalls);
    const { called, failed } = tally.requests;
    return { ...report, evidence: `${evidence}; ${failed.size} of ${called.size} requests failed` };
  }

  /** An event that no version takes must be dropped, and not be kept waiting for an instance that never comes. */
  private untilViewsAreIgnored(): Promise<void> {
    const { testbed } = this;
    const views = [...testbed.tally.accepted.keys()].filter((n) => topicOf(n) === 'OrderViewed').length;
    return testbed.until(`${views} events that no version takes to be ignored`, async () => {
      let ignored = 0;
      for (const instance of this.retired) ignored += ignoredIn(instance.last('closed')!.health);
      for (const instance of this.instances) ignored += ignoredIn(await testbed.ask(instance, 'health'));
      return ignored >= views;
    });
  }
}

function ignoredIn({ subscriptions }: EventbusHealth): number {
  return subscriptions.reduce((sum, { ignored }) => sum + ignored, 0);
}
