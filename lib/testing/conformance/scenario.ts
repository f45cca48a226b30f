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
  type TransportConnection,
} from '../../engine';

export interface Recorder extends HandlerDefinition {
  readonly seen: ReceivedEvent[];
  /** The field `n` of each event seen. */
  numbers(): number[];
}

type Work = (event: ReceivedEvent) => unknown;

/** Starts and closes the buses of one case. Its event and service names are unique to that case. */
export class Scenario {
  readonly ping: string;
  readonly pong: string;
  readonly bare: string;
  readonly service: string;
  readonly subscriptions = new Set<string>();
  private readonly log: string[] = [];
  private readonly engines: Engine[] = [];
  private readonly connections: TransportConnection[] = [];

  constructor(
    scope: string,
    readonly transport: Transport,
    private readonly patience: number,
  ) {
    [this.ping, this.pong, this.bare] = [`Ping_${scope}`, `Pong_${scope}`, `Bare_${scope}`];
    this.service = `svc-${scope}`;
  }

  /** A schema with two events whose routing patterns share one binding. It needs the feature `routing`. */
  get patternedSchema(): string {
    const on = (pattern: string): string => `Numbered! @event(routingKey: "${this.service}.${pattern}")`;
    return `type Numbered { n: Int! } type Query { ${this.ping}: ${on('placed-<n>')}, ${this.pong}: ${on('cancelled-<n>')} }`;
  }

  get schema(): string {
    return `
      type Numbered { n: Int!, text: String }
      type Query { ${this.ping}: Numbered!, ${this.pong}: Numbered!, ${this.bare}: Numbered! @event(envelope: BARE) }`;
  }

  /** A handler that records each event before it runs `work`. */
  handler(name: string, options: HandlerOptions = {}, work?: Work, topics = [this.ping]): Recorder {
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

  /** The subscription of a handler of `ping`, for a case that consumes straight from the transport. */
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

  /** Opens a connection with no bus on it. The case may close it early. */
  async connect(): Promise<TransportConnection> {
    const note = (line: string): void => void this.log.push(line);
    const logger = { log: note, warn: note, error: note };
    const connection = await this.transport.connect({ service: this.service, logger });
    const close = connection.close.bind(connection);
    let closing: Promise<void> | undefined;
    connection.close = () => (closing ??= close());
    this.connections.push(connection);
    return connection;
  }

  /** Aborts when the patience for one condition has run out. */
  deadline(): AbortSignal {
    return AbortSignal.timeout(this.patience);
  }

  /** Starts a bus whose only handler is `A`. */
  async startWithHandler(options?: HandlerOptions, work?: Work): Promise<{ handler: Recorder; bus: Engine }> {
    const handler = this.handler('A', options, work);
    return { handler, bus: await this.start([handler]) };
  }

  publish(bus: Engine, numbers: readonly number[], options?: PublishOptions): Promise<EventMetadata[]> {
    return bus.publishAll(numbers.map((n) => ({ topic: this.ping, payload: { n }, options })));
  }

  /** Sends a body through the transport as it is, without validation or an envelope. */
  async sendRaw(bus: Engine, body: Buffer, headers: Record<string, string> = {}): Promise<void> {
    const message = { exchange: undefined, routingKey: this.ping, body, headers, messageId: randomUUID() };
    await bus.connected!.send({ ...message, key: undefined, priority: undefined, persistent: true });
  }

  /** Waits until the handler has at least `count` dead letters, and returns them. */
  async deadLetters(bus: Engine, handler: string, count: number): Promise<DeadLetter[]> {
    let deadLetters: DeadLetter[] = [];
    await this.until(`${count} dead letter(s) of ${handler}`, async () => {
      deadLetters = await bus.deadLetters.list(`${this.service}.${handler}`);
      return deadLetters.length >= count;
    });
    return deadLetters;
  }

  saw(handler: Recorder, count: number): Promise<void> {
    return this.until(`${count} event(s) in ${handler.name}`, () => handler.seen.length >= count);
  }

  /** Waits until no delivery is in flight, so that every retry and dead letter is stored and every ack is sent. */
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
    await Promise.all([...this.engines, ...this.connections].map((each) => each.close()));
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
