// Publishes orders to the shop and calls its operations, at a steady pace.
import { setTimeout as sleep } from 'node:timers/promises';
import type { EventBus } from 'nestjs-graphql-eventbus';
import { record, serve, settings } from './serve';
import { couponOf, operationOf, shopSchema, topicOf } from './shop-contract';

/** Longer than any instance is blocked here, so that only a call that is never answered times out. */
const CALL_TIMEOUT_MS = 90_000;

/** Concurrent workers, each of which takes the next number, does its work, and pauses. */
class Traffic {
  private next = settings.first!;
  private workers: Promise<void>[] = [];
  private flowing = false;

  constructor(
    private readonly concurrency: number,
    private readonly pauseMs: number,
    private readonly work: (bus: EventBus<any>, n: number) => Promise<void>,
  ) {}

  start(bus: EventBus<any>): void {
    if (this.flowing) return;
    this.flowing = true;
    this.workers = Array.from({ length: this.concurrency }, async () => {
      // Pauses of random length keep the workers out of step, so that some are at work at any moment.
      for (; this.flowing; await sleep(2 * Math.random() * this.pauseMs)) await this.work(bus, this.next++);
    });
  }

  async stop(): Promise<void> {
    this.flowing = false;
    await Promise.all(this.workers);
  }
}

async function publish(bus: EventBus<any>, n: number): Promise<void> {
  const [topic, coupon] = [topicOf(n), couponOf(n)];
  record({ kind: 'offered', n });
  try {
    const options = { key: topic === 'Counted' ? 'hot' : undefined };
    const { messageId } = await bus.publish(topic, coupon ? { n, coupon } : { n }, options);
    record({ kind: 'accepted', n, messageId });
  } catch (error) {
    record({ kind: 'refused', n, error: String(error) });
  }
}

async function call(bus: EventBus<any>, n: number): Promise<void> {
  record({ kind: 'called', n });
  try {
    const shop = bus.client<any>(settings.name, { timeout: CALL_TIMEOUT_MS });
    const { cents } = await shop[operationOf(n)]({ n });
    record({ kind: 'answered', n, result: cents });
  } catch (error: any) {
    record({ kind: 'call-failed', n, error: `${error.code}: ${error.message}` });
  }
}

const traffic = { events: new Traffic(8, 40, publish), calls: new Traffic(settings.callers!, 60, call) };
type Kinds = (keyof typeof traffic)[];

void serve({
  options: { service: 'storefront', schema: shopSchema(settings.version!) },
  commands: {
    start: (kinds: Kinds, bus) => kinds.forEach((kind) => traffic[kind].start(bus)),
    stop: (kinds: Kinds) => Promise.all(kinds.map((kind) => traffic[kind].stop())),
    publish: (numbers: number[], bus) => Promise.all(numbers.map((n) => publish(bus, n))),
  },
});
