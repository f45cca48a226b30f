import { setMaxListeners } from 'node:events';
import type * as GooglePubsub from '@google-cloud/pubsub';
import type { EventbusLogger } from '../../../engine/transport';
import { abortableSleep, closedError, Outage, Reconnector, withTimeout } from '../../kit';
import { ClientPool, CONNECT_TIMEOUT_MS } from './client-pool';
import { hasStatus, isUnanswered, reasonOf, Status } from './status';

export type Sdk = typeof GooglePubsub;
export type WireMessage = GooglePubsub.protos.google.pubsub.v1.IPubsubMessage;
export type Received = GooglePubsub.protos.google.pubsub.v1.IReceivedMessage;
export type SubscriptionResource = GooglePubsub.protos.google.pubsub.v1.ISubscription;

/** For each call: which client makes it, the field by which Google routes it, and its time limit. */
const METHODS = {
  getTopic: ['publisher', 'topic', 10_000],
  createTopic: ['publisher', 'name', 60_000],
  publish: ['publisher', 'topic', 60_000],
  getSubscription: ['subscriber', 'subscription', 10_000],
  createSubscription: ['subscriber', 'name', 60_000],
  updateSubscription: ['subscriber', 'subscription.name', 60_000],
  deleteSubscription: ['subscriber', 'subscription', 60_000],
  pull: ['subscriber', 'subscription', 10_000],
  acknowledge: ['subscriber', 'subscription', 10_000],
  modifyAckDeadline: ['subscriber', 'subscription', 10_000],
} as const;

type Method = keyof typeof METHODS;
type Call = Promise<[unknown]> & { cancel(): void };

const PROBE_PAUSE_MS = 500;
/** A slow call or an empty pull does not prove an outage. After this long without any answer, a probe checks. */
const SILENCE_MS = 8000;

/**
 * Makes Pub/Sub's calls, without retries, and tracks whether the service answers. The client library's subscriber is not
 * used: it gives up a lease after an hour, cannot stop pulling and still ack, and cannot delay a message.
 */
export class Api {
  private readonly pools: Record<'publisher' | 'subscriber', ClientPool>;
  private readonly project: string;
  private readonly endpoint: string;
  private readonly calls = new Set<Call>();
  private readonly reconnector = new Reconnector(() => PROBE_PAUSE_MS);
  private readonly outage = new Outage(
    (fault) => this.logger.warn(`${fault}. The bus keeps trying.`),
    () => this.logger.log(`Pub/Sub at ${this.endpoint} answers again.`),
  );
  private answeredAt = performance.now();
  private isOpen = false;
  private isProbing = false;

  private constructor(
    sdk: Sdk,
    config: GooglePubsub.ClientConfig,
    private readonly logger: EventbusLogger,
  ) {
    const options = {
      'grpc.use_local_subchannel_pool': 1,
      'grpc.max_reconnect_backoff_ms': 5000,
      ...config,
    } as ConstructorParameters<Sdk['v1']['PublisherClient']>[0];
    this.pools = {
      publisher: new ClientPool(() => new sdk.v1.PublisherClient(options)),
      subscriber: new ClientPool(() => new sdk.v1.SubscriberClient(options)),
    };
    this.project = `projects/${config.projectId}`;
    this.endpoint = `${config.servicePath ?? `pubsub.${config.universeDomain ?? 'googleapis.com'}`}:${config.port ?? 443}`;
    setMaxListeners(0, this.reconnector.signal);
  }

  static async open(sdk: Sdk, client: GooglePubsub.PubSub, logger: EventbusLogger): Promise<Api> {
    const config = await withTimeout(CONNECT_TIMEOUT_MS, client.getClientConfig()).catch((cause: unknown) => {
      throw new Error(`Cannot find the Google Cloud project: ${reasonOf(cause)}. Set config.projectId.`, {
        cause,
      });
    });
    if (!config.projectId)
      throw new Error('Pub/Sub needs a project, also on the emulator. Set config.projectId.');
    const api = new Api(sdk, config, logger);
    try {
      await withTimeout(CONNECT_TIMEOUT_MS, api.probe());
    } catch (cause) {
      api.close();
      const fix = client.isEmulator
        ? 'Start the emulator, or correct PUBSUB_EMULATOR_HOST or config.apiEndpoint.'
        : 'Check the network and the credentials.';
      throw new Error(`Cannot reach Pub/Sub at ${api.endpoint}: ${reasonOf(cause)}. ${fix}`, { cause });
    }
    api.isOpen = true;
    return api;
  }

  get closed(): boolean {
    return this.reconnector.isStopped;
  }

  /** Why Pub/Sub cannot be reached at present. */
  get fault(): string | undefined {
    return this.outage.cause;
  }

  topic(name: string): string {
    return `${this.project}/topics/${name}`;
  }

  subscription(name: string): string {
    return `${this.project}/subscriptions/${name}`;
  }

  /** `path` is the topic or subscription concerned. It is put into the request. */
  async call<T = unknown>(method: Method, path: string, request: object = {}): Promise<T> {
    const watchdog = setInterval(() => this.probeIfSilent(), SILENCE_MS / 4).unref();
    try {
      return await this.invoke<T>(method, path, request);
    } catch (error) {
      if (isUnanswered(error)) void this.probeUntilAnswered();
      throw error;
    } finally {
      clearInterval(watchdog);
    }
  }

  /** Waits up to `waitMs` for messages; with 0, not at all. It may give none although some are there. */
  async pull(subscription: string, maxMessages: number, waitMs: number): Promise<Received[]> {
    const request = { maxMessages, returnImmediately: waitMs === 0 };
    type Response = { receivedMessages?: Received[] };
    try {
      const path = this.subscription(subscription);
      return (await this.invoke<Response>('pull', path, request, waitMs)).receivedMessages ?? [];
    } catch (error) {
      if (waitMs > 0 && hasStatus(error, Status.deadlineExceeded)) {
        this.probeIfSilent();
        return [];
      }
      if (isUnanswered(error)) void this.probeUntilAnswered();
      throw error;
    }
  }

  /** Sleeps for `ms`, or until the connection closes. */
  pause(ms: number): Promise<void> {
    return abortableSleep(ms, this.reconnector.signal);
  }

  close(): void {
    this.reconnector.stop();
    this.disconnect();
  }

  private disconnect(): void {
    for (const call of this.calls) call.cancel();
    for (const pool of Object.values(this.pools)) pool.clear();
  }

  private async invoke<T>(method: Method, path: string, request: object, ms = 0): Promise<T> {
    const [pool, field, timeout] = METHODS[method];
    const headers = { 'x-goog-request-params': `${field}=${encodeURIComponent(path)}` };
    const options = { timeout: ms || timeout, retry: null, isBundling: false, otherArgs: { headers } };
    const whole = field.includes('.') ? request : { [field]: path, ...request };
    this.assertOpen();
    return this.pools[pool].use(async (client) => {
      this.assertOpen();
      // Unlike the client's methods, these calls can be cancelled, and never log a request.
      const call = client.innerApiCalls[method]!(whole, options) as Call;
      this.calls.add(call);
      try {
        const [response] = await call;
        this.answeredAt = performance.now();
        return response as T;
      } finally {
        this.calls.delete(call);
      }
    });
  }

  private assertOpen(): void {
    if (this.closed) throw closedError('Pub/Sub');
  }

  /** Checks that Pub/Sub answers. A refusal counts as an answer, so neither the topic nor a role has to exist. */
  private async probe(): Promise<void> {
    await this.invoke('getTopic', this.topic('eventbus-probe'), {}).catch((error: unknown) => {
      if (!hasStatus(error, Status.notFound, Status.permissionDenied, Status.resourceExhausted)) throw error;
    });
    this.answeredAt = performance.now();
  }

  private probeIfSilent(): void {
    if (performance.now() - this.answeredAt >= SILENCE_MS) void this.probeUntilAnswered();
  }

  /** One failed call is routine. Health goes down only if a probe fails too. */
  private async probeUntilAnswered(): Promise<void> {
    if (this.isProbing || !this.isOpen) return;
    this.isProbing = true;
    await this.reconnector.run(
      () => this.probe().then(() => this.outage.end()),
      (error) => {
        this.outage.report(`Pub/Sub at ${this.endpoint} does not answer: ${reasonOf(error)}`);
        // gRPC takes minutes to give up a connection that has gone silent.
        if (hasStatus(error, Status.deadlineExceeded)) this.disconnect();
      },
    );
    this.isProbing = false;
  }
}
