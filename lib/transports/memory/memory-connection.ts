import type { Message, OutgoingMessage, TransportConnection } from '../../engine/transport';
import { cannotReplayError, type DeadLetterVisitor, noDeadLettersError, SubscriptionSet } from '../kit';
import type { MemoryBroker } from './memory-broker';
import type { MemoryQueue } from './memory-queue';
import { MemoryRequests } from './memory-requests';
import { MemorySubscription } from './memory-subscription';

const routed = (): boolean => true;
const unrouted = (): boolean => false;

export class MemoryConnection implements TransportConnection {
  readonly requests: MemoryRequests;
  private readonly subscriptions = new SubscriptionSet(
    (...args) => new MemorySubscription(this.broker, ...args),
  );
  readonly subscribe = this.subscriptions.subscribe;

  constructor(
    private readonly broker: MemoryBroker,
    service: string,
  ) {
    this.requests = new MemoryRequests(broker, service);
    broker.countConnection(1);
  }

  async declare(): Promise<void> {
    // Exchanges come into being with their first binding.
  }

  send(message: OutgoingMessage): Promise<boolean> {
    const queues = this.broker.router.route(message);
    if (queues) for (const queue of queues) queue.push(message);
    return this.broker.pacer.next().then(queues ? routed : unrouted);
  }

  async scanDeadLetters(subscription: string, visit: DeadLetterVisitor): Promise<void> {
    const letters = this.lettersOf(subscription);
    for (const letter of [...letters]) {
      // The visitor gets a copy, so that it cannot change the stored bytes.
      const verdict = visit({ ...letter, body: Buffer.from(letter.body) });
      if (verdict === 'stop') return;
      if (verdict === 'keep') continue;
      this.replayTarget(subscription).push({ ...letter, headers: verdict.replay });
      letters.delete(letter);
    }
  }

  async purgeDeadLetters(subscription: string): Promise<number> {
    const letters = this.lettersOf(subscription);
    const count = letters.size;
    letters.clear();
    return count;
  }

  fault(): undefined {
    return undefined;
  }

  async close(): Promise<void> {
    await this.subscriptions.closeAll();
    this.broker.countConnection(-1);
  }

  private lettersOf(subscription: string): Set<Message> {
    const letters = this.broker.deadLetters.get(subscription);
    if (letters) return letters;
    throw noDeadLettersError(subscription, this.broker.deadLetters.keys());
  }

  private replayTarget(name: string): MemoryQueue {
    const queue = this.subscriptions.find(name)?.queue ?? this.broker.find(name);
    if (queue) return queue;
    throw cannotReplayError(name);
  }
}
