import type { EventbusHealth } from 'nestjs-graphql-eventbus';
import type { AppSettings } from '../apps/settings';
import { centsOf, FIRST_ORDER, operationOf, RANGE, SHOP_FATES, topicOf } from '../apps/shop-contract';
import type { Actor } from './actor';
import { audit, auditRequests, dueKeys, type Report } from './audit';
import { lettersOf } from './inspector';
import { drain } from './load';
import { problemsOf, type Stage } from './stage';

/** Which code a process runs: its own version, and that of the library. */
export type Build = Pick<AppSettings, 'version' | 'release'>;

export const HANDLERS = Object.keys(SHOP_FATES);
const ALL_TRAFFIC = ['events', 'calls'];

export interface ShopOptions {
  url: string;
  instances: number;
  retryDelay?: number;
  /** Of each storefront. */
  callers?: number;
  /** Of the first instances and the first storefront. */
  build?: Build;
}

/** Competing instances of a service, under steady orders and calls from storefronts. */
export class Shop {
  readonly instances: Actor[] = [];
  /** The instances that have shut down. */
  readonly retired: Actor[] = [];
  readonly storefronts: Actor[] = [];
  /** Waits that gave up. The scenario goes on, so that the audit says what is missing. */
  private readonly stalls: string[] = [];
  private storefrontsStarted = 0;

  static async start(stage: Stage, options: ShopOptions): Promise<Shop> {
    const { url, instances, retryDelay = 200, callers = 10, build } = options;
    const shop = new Shop(stage, url, retryDelay, callers);
    await Promise.all(Array.from({ length: instances }, () => shop.startInstance(build)));
    await shop.startStorefront(build);
    return shop;
  }

  private constructor(
    private readonly stage: Stage,
    private readonly url: string,
    private readonly retryDelay: number,
    private readonly callers: number,
  ) {}

  async startInstance(build?: Build): Promise<Actor> {
    const settings = { urls: [this.url], retryDelay: this.retryDelay, version: 1 as const, ...build };
    const instance = await this.stage.start('shop', settings);
    this.instances.push(instance);
    return instance;
  }

  async stopInstance(instance: Actor): Promise<void> {
    this.instances.splice(this.instances.indexOf(instance), 1);
    await this.stage.stop(instance);
    this.retired.push(instance);
  }

  /** One step of a rolling deploy: a new instance starts, and then the oldest shuts down. */
  async replaceOldest(build?: Build): Promise<void> {
    await this.startInstance(build);
    await this.stopInstance(this.instances[0]!);
  }

  async startStorefront({ version = 1, ...build }: Build = {}): Promise<Actor> {
    const first = FIRST_ORDER[version] + RANGE * this.storefrontsStarted++;
    const settings = { urls: [this.url], callers: this.callers, version, first, ...build };
    const storefront = await this.stage.start('storefront', settings);
    this.storefronts.push(storefront);
    await this.stage.ask(storefront, 'start', ALL_TRAFFIC);
    return storefront;
  }

  /** It first waits for its confirms and replies. */
  async stopStorefront(storefront: Actor): Promise<void> {
    this.storefronts.splice(this.storefronts.indexOf(storefront), 1);
    await this.stage.ask(storefront, 'stop', ALL_TRAFFIC);
    await this.stage.stop(storefront);
  }

  /** Publishes `count` jobs, numbered from `first`, and resolves to their numbers once they are confirmed. */
  async publish(first: number, count: number): Promise<number[]> {
    const numbers = Array.from({ length: count }, (_, index) => first + index);
    await this.stage.ask(this.storefronts[0]!, 'publish', numbers);
    return numbers;
  }

  /** Gives one command to every instance. */
  async askAll(command: string, argument?: unknown): Promise<void> {
    await Promise.all(this.instances.map((instance) => this.stage.ask(instance, command, argument)));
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
    return this.stage.expect('events and calls to flow', () => least() >= amount, least);
  }

  /** Waits until these events are handled or dead-lettered, while the others go on flowing. */
  async drain(what: string, numbers: number[]): Promise<void> {
    let open = dueKeys(SHOP_FATES, numbers);
    const isDone = () => (open = open.filter((key) => this.stage.books.endings(key) === 0)).length === 0;
    this.stalls.push(...(await problemsOf(this.stage.expect(what, isDone, () => open.length))));
  }

  /** Lets everything arrive, and audits the events and the calls. */
  async finish(evidence: string): Promise<Report> {
    const { stage, url, stalls } = this;
    const { books, name } = stage;
    await Promise.all([...this.storefronts].map((storefront) => this.stopStorefront(storefront)));
    const queues = [...HANDLERS.map((handler) => `${name}.${handler}`), `${name}.wait.${this.retryDelay}`];
    stalls.push(...(await drain(stage, SHOP_FATES, url, queues)));
    stalls.push(...(await problemsOf(this.untilViewsAreIgnored())));
    await stage.stop(...this.instances);

    const letters = await lettersOf([url], name, HANDLERS);
    const report = audit(books, SHOP_FATES, letters);
    const wrongReasons = new Set(
      letters.map(({ reason }) => reason).filter((it) => it !== 'retries-exhausted'),
    );
    if (wrongReasons.size > 0) report.problems.push(`Dead-lettered as ${[...wrongReasons].join(', ')}.`);
    report.problems.push(...auditRequests(books, (n) => centsOf(operationOf(n), n)), ...stalls);
    const { called, failed } = books.requests;
    return { ...report, evidence: `${evidence}; ${failed.size} of ${called.size} requests failed` };
  }

  /** An event that no version takes must be dropped, and not be kept waiting for an instance that never comes. */
  private untilViewsAreIgnored(): Promise<void> {
    const { stage } = this;
    const views = [...stage.books.accepted.keys()].filter((n) => topicOf(n) === 'OrderViewed').length;
    return stage.until(`${views} events that no version takes to be ignored`, async () => {
      let ignored = 0;
      for (const instance of this.retired) ignored += ignoredIn(instance.last('closed')!.health);
      for (const instance of this.instances) ignored += ignoredIn(await stage.ask(instance, 'health'));
      return ignored >= views;
    });
  }
}

function ignoredIn({ subscriptions }: EventbusHealth): number {
  return subscriptions.reduce((sum, { ignored }) => sum + ignored, 0);
}
