import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import {
  Engine,
  RetryStrategyEnum,
  type BusOptions,
  type DeadLetter,
  type EventMetadata,
  type HandlerDefinition,
  type HandlerOptions,
  type PublishOptions,
  type ReceivedEvent,
  type SubscriptionSpec,
  type Transport,
} from '../../engine';

export interface Recorder extends HandlerDefinition {
  readonly seen: ReceivedEvent[];
  /** The field `n` of each event seen. */
  numbers(): number[];
}

/** The buses of one case, on names that no other case uses. */
export class Scenario {
  readonly ping: string;
  readonly pong: string;
  readonly bare: string;
  readonly service: string;
  readonly subscriptions = new Set<string>();
  private readonly log: string[] = [];
  private readonly engines: Engine[] = [];

  constructor(
    scope: string,
    readonly transport: Transport,
    private readonly patience: number,
  ) {
    [this.ping, this.pong, this.bare] = [`Ping_${scope}`, `Pong_${scope}`, `Bare_${scope}`];
    this.service = `svc-${scope}`;
  }

  /** Two events whose patterns have one binding. It needs the feature `routing`. */
  get patternedSchema(): string {
    const on = (pattern: string): string => `Numbered! @event(routingKey: "${this.service}.${pattern}")`;
    return `type Numbered { n: Int! } type Query { ${this.ping}: ${on('placed-<n>')}, ${this.pong}: ${on('cancelled-<n>')} }`;
  }

  get schema(): string {
    return `
      type Numbered { n: Int!, text: String }
      type Query { ${this.ping}: Numbered!, ${this.pong}: Numbered!, ${this.bare}: Numbered! @event(envelope: BARE) }`;
  }

  /** A handler that notes each event before it does `work`. */
  handler(
    name: string,
    options: HandlerOptions = {},
    work?: (event: ReceivedEvent) => unknown,
    topics = [this.ping],
  ): Recorder {
    const seen: ReceivedEvent[] = [];
    this.subscriptions.add(`${this.service}.${name}`);
    return {
      name,
      topics,
      options,
      seen,
      numbers: () => seen.map(({ payload }) => payload.n as number),
      handle(event) {
        seen.push(event);
        return work?.(event);
      },
    };
  }

  /** For taking a handler's deliveries of `ping` straight from the transport. */
  spec(handler: string): SubscriptionSpec {
    const name = `${this.service}.${handler}`;
    this.subscriptions.add(name);
    return {
      name,
      routes: [{ exchange: undefined, binding: this.ping }],
      prefetch: 1,
      broadcast: false,
      deadLetter: true,
      expires: undefined,
      bindingQueueOptions: undefined,
      strategy: RetryStrategyEnum.DEAD_LETTER_TTL,
      delays: [],
    };
  }

  async start(handlers: readonly HandlerDefinition[] = [], options: BusOptions = {}): Promise<Engine> {
    const note = (line: string): void => void this.log.push(line);
    const pending = [...handlers];
    const engine = new Engine(
      { service: this.service, schema: this.schema, shutdownTimeout: 5000, ...options },
      {
        transport: () => this.transport,
        logger: { log: note, warn: note, error: note },
        discover: () => pending.splice(0),
      },
    );
    this.engines.push(engine);
    await engine.start();
    return engine;
  }

  publish(bus: Engine, numbers: readonly number[], options?: PublishOptions): Promise<EventMetadata[]> {
    return bus.publishAll(numbers.map((n) => ({ topic: this.ping, payload: { n }, options })));
  }

  /** Sends bytes that no bus would. */
  async sendRaw(bus: Engine, body: Buffer, headers: Record<string, string> = {}): Promise<void> {
    const message = { exchange: undefined, routingKey: this.ping, body, headers, messageId: randomUUID() };
    await bus.connected!.send({ ...message, key: undefined, priority: undefined, persistent: true });
  }

  async letters(bus: Engine, handler: string, count: number): Promise<DeadLetter[]> {
    let letters: DeadLetter[] = [];
    await this.until(`${count} dead letter(s) of ${handler}`, async () => {
      letters = await bus.deadLetters.list(`${this.service}.${handler}`);
      return letters.length >= count;
    });
    return letters;
  }

  saw(handler: Recorder, count: number): Promise<void> {
    return this.until(`${count} event(s) in ${handler.name}`, () => handler.seen.length >= count);
  }

  /** Waits until the bus has nothing in hand, so that every copy is stored and every ack given. */
  settled(bus: Engine): Promise<void> {
    return this.until('every delivery settled', () =>
      bus.health().subscriptions.every(({ active }) => active === 0),
    );
  }

  async until(what: string, condition: () => boolean | Promise<boolean>): Promise<void> {
    const deadline = Date.now() + this.patience;
    while (!(await condition())) {
      if (Date.now() > deadline)
        throw new Error(
          `Gave up waiting for ${what}. The last log lines:\n${this.log.slice(-10).join('\n')}`,
        );
      await sleep(15);
    }
  }

  async close(): Promise<void> {
    await Promise.all(this.engines.map((engine) => engine.close()));
  }
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

export function sorted(numbers: readonly number[]): number[] {
  return numbers.toSorted((a, b) => a - b);
}

export function latch(): { open: () => void; opened: Promise<void> } {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}

export function fail(): never {
  throw new Error('boom');
}
