import type {
  EventbusLogger,
  OutgoingMessage,
  Route,
  SubscriptionCounts,
  SubscriptionQuery,
  TransportConnection,
} from '../../engine/transport';
import {
  cannotReplayError,
  closedError,
  deadLetterQueueNameError,
  type DeadLetterVisitor,
  getOrCreate,
  noDeadLettersError,
  PollingLoop,
  settlesWithin,
  SubscriptionSet,
  unlessAborted,
} from '../kit';
import { Admin } from './cluster/admin';
import { explain } from './cluster/client-errors';
import type { Cluster } from './cluster/cluster.interface';
import { Topics } from './cluster/topics';
import { Writer } from './cluster/writer';
import { storeRetry } from './consuming/store-retry';
import { KafkaSubscription } from './consuming/kafka-subscription';
import { countSubscription } from './count-subscription';
import { DeadLetterLog, type Replay } from './dead-letters/dead-letter-log';
import { BrokerWatch } from './kafkajs/broker-watch';
import { tuneClient } from './kafkajs/tune-client';
import { toRecord } from './records';
import { CLOSE_STEP_MS, type Settings } from './settings';

/** The client does not report unreachable brokers, so they are probed this often. */
const PROBE_MS = 5000;

const routed = (): boolean => true;

export class KafkaConnection implements TransportConnection {
  private readonly subscriptions = new SubscriptionSet((...args) => {
    this.assertOpen();
    return new KafkaSubscription(this.cluster, ...args);
  });
  readonly subscribe = this.subscriptions.subscribe;
  private readonly logs = new Map<string, DeadLetterLog>();
  private readonly prober = PollingLoop.every(PROBE_MS, () => this.probe());
  private unreachable: string | undefined;
  private closing: Promise<void> | undefined;

  private constructor(
    private readonly cluster: Cluster,
    private readonly watch: BrokerWatch,
  ) {
    this.prober.start();
  }

  static async open(given: Settings, logger: EventbusLogger): Promise<KafkaConnection> {
    const watch = new BrokerWatch(logger);
    const settings = { ...given, client: tuneClient(given.client, watch) };
    const admin = new Admin(settings.client);
    const topics = new Topics(settings, admin, logger);
    const writer = new Writer(settings, () => topics.restore());
    const connection = new KafkaConnection({ settings, logger, admin, topics, writer }, watch);
    try {
      await writer.connect();
    } catch (cause) {
      await connection.close();
      throw new Error(
        `Cannot connect to Kafka: ${explain(cause)}. Check the client's brokers, ssl and sasl settings.`,
        { cause },
      );
    }
    return connection;
  }

  declare(routes: readonly Route[]): Promise<void> {
    return this.cluster.topics.forEvents(routes.map(({ binding }) => binding));
  }

  send(message: OutgoingMessage): Promise<boolean> {
    const { writer } = this.cluster;
    return writer.write(this.topicOf(message), toRecord(message), message, message.resend).then(routed);
  }

  withdraw(message: OutgoingMessage): boolean {
    return this.cluster.writer.withdraw(this.topicOf(message), message);
  }

  async scanDeadLetters(subscription: string, visit: DeadLetterVisitor): Promise<void> {
    const topics = await this.cluster.topics.list();
    await this.logOf(subscription, topics).scan(visit, this.replayTo(subscription, topics));
  }

  removeDeadLetters(subscription: string, visit: DeadLetterVisitor): Promise<void> {
    return this.scanDeadLetters(subscription, visit);
  }

  async purgeDeadLetters(subscription: string): Promise<number> {
    return this.logOf(subscription, await this.cluster.topics.list()).purge();
  }

  async countSubscriptions(
    queries: readonly SubscriptionQuery[],
    { signal }: { signal: AbortSignal },
  ): Promise<SubscriptionCounts[]> {
    signal.throwIfAborted();
    const topics = await unlessAborted(signal, this.cluster.topics.list());
    const counts = queries.map((query) =>
      countSubscription(this.cluster, query, {
        topics,
        spec: this.subscriptions.find(query.name)?.spec,
        deadLetters: () => this.logOf(query.name, topics),
      }),
    );
    return unlessAborted(signal, Promise.all(counts));
  }

  fault(): string | undefined {
    const crashed = this.subscriptions.all().find(({ fault }) => fault !== undefined);
    return this.cluster.writer.fault ?? this.unreachable ?? crashed?.fault;
  }

  close(): Promise<void> {
    return (this.closing ??= (async () => {
      const { writer, admin } = this.cluster;
      void this.prober.stop();
      await Promise.all([
        this.subscriptions.closeAll(),
        ...Array.from(this.logs.values(), (log) => log.close()),
      ]);
      await settlesWithin(CLOSE_STEP_MS, Promise.allSettled([writer.close(), admin.close()]));
      this.watch.close();
    })());
  }

  private topicOf({ routingKey }: OutgoingMessage): string {
    return this.cluster.topics.ofEvent(routingKey);
  }

  private logOf(subscription: string, topics: readonly string[]): DeadLetterLog {
    this.assertOpen();
    const { names } = this.cluster.settings;
    if (!topics.includes(names.dead(subscription))) {
      const owner = topics.includes(subscription) ? names.ownerOfDead(subscription) : undefined;
      if (owner !== undefined) throw deadLetterQueueNameError(subscription, owner);
      const known = topics.flatMap((topic) => names.ownerOfDead(topic) ?? []);
      throw noDeadLettersError(subscription, known);
    }
    return getOrCreate(this.logs, subscription, () => new DeadLetterLog(this.cluster, subscription));
  }

  private replayTo(name: string, topics: readonly string[]): Replay {
    const running = this.subscriptions.find(name);
    if (running) return (deadLetter, headers) => running.retry(deadLetter, headers, 0);
    if (topics.includes(this.cluster.settings.names.retry(name)))
      return (deadLetter, headers) => storeRetry(this.cluster, name, deadLetter, headers, 0);
    return () => Promise.reject(cannotReplayError(name, 'it is a broadcast, or its retry topic is gone'));
  }

  private async probe(): Promise<void> {
    const { admin, topics } = this.cluster;
    const { probeTopic } = topics;
    try {
      if (probeTopic) await admin.request((client) => client.fetchTopicMetadata({ topics: [probeTopic] }), 2);
      this.unreachable = undefined;
    } catch (error) {
      this.unreachable = `Kafka does not answer: ${explain(error)}`;
    }
  }

  private assertOpen(): void {
    if (this.closing) throw closedError('Kafka');
  }
}
