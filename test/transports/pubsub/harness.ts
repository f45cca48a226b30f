import { randomBytes } from 'node:crypto';
import { PubSub, v1 } from '@google-cloud/pubsub';
import { pubsub, type PubsubOptions } from 'nestjs-graphql-eventbus/pubsub';
import type { BusOptions } from '../../../lib/engine/options/bus-options';
import type { HandlerDefinition } from '../../../lib/engine/runtime.interface';
import { Scenario } from '../../../lib/testing/conformance/scenario';
import { PUBSUB_PROJECT, pubsubEmulator } from '../../support/pubsub-emulator';
import { recordingLogger } from '../../support/recording-logger';
import { tcpProxy } from '../../support/tcp-proxy';
import { until } from '../../support/until';

export const DAY = 86_400_000;
export const QUICK = { ackDeadline: 10_000, pullTimeout: 2000, scanPatience: 0 };

export const topicPath = (name: string) => `projects/${PUBSUB_PROJECT}/topics/${name}`;
export const subscriptionPath = (name: string) => `projects/${PUBSUB_PROJECT}/subscriptions/${name}`;

/** Google's own clients, to see and change what the bus has made. */
async function plainClients(projectId: string) {
  const config: any = await new PubSub({ projectId }).getClientConfig();
  const [publisher, subscriber] = [new v1.PublisherClient(config), new v1.SubscriberClient(config)];
  const pull = async (name: string) => {
    const request = { subscription: subscriptionPath(name), maxMessages: 1000, returnImmediately: true };
    return (await subscriber.pull(request))[0].receivedMessages!;
  };
  return {
    publisher,
    subscriber,
    pull,
    next: (name: string) => until(async () => (await pull(name))[0]),
    describe: async (name: string) =>
      (await subscriber.getSubscription({ subscription: subscriptionPath(name) }))[0],
    remove: (name: string) => subscriber.deleteSubscription({ subscription: subscriptionPath(name) }),
    publish: (topic: string, data: string | Buffer, attributes: Record<string, string> = {}) =>
      publisher.publish(
        { topic: topicPath(topic), messages: [{ data: Buffer.from(data), attributes }] },
        { isBundling: false },
      ),
    requeue: (name: string, ackId: string) =>
      subscriber.modifyAckDeadline({
        subscription: subscriptionPath(name),
        ackIds: [ackId],
        ackDeadlineSeconds: 0,
      }),
    async subscriptions(prefix: string) {
      const [all] = await subscriber.listSubscriptions({ project: `projects/${projectId}` });
      return all
        .map(({ name }) => name!.split('/').at(-1)!)
        .filter((name) => name.startsWith(`${prefix}.`))
        .sort();
    },
  };
}

/** Call once in a `describePubsub`. Gives an `it` whose concurrent tests each have a prefix of their own. */
export function pubsubTests() {
  const emulator = pubsubEmulator();
  let clients: ReturnType<typeof plainClients> | undefined;
  afterAll(() => clients?.then((raw) => Promise.all([raw.publisher.close(), raw.subscriber.close()])));

  async function setUp() {
    const { projectId, host, env } = await emulator();
    const prefix = `t${randomBytes(4).toString('hex')}`;
    const transport = (options: PubsubOptions = {}) =>
      pubsub({ ...QUICK, prefix, ...(!options.client && { config: { projectId } }), ...options });
    const s = new Scenario('x', transport(), 45_000);
    const logger = recordingLogger();
    const cleanUps: (() => Promise<unknown>)[] = [() => s.close()];
    return {
      s,
      prefix,
      projectId,
      env,
      cleanUps,
      log: logger.lines,
      raw: await (clients ??= plainClients(projectId)),
      /** The names behind the handler "A". */
      names: {
        topic: `${prefix}.Ping_x`,
        events: `${prefix}.svc-x.A~on.Ping_x`,
        wait: `${prefix}.svc-x.A~wait`,
        retry: `${prefix}.svc-x.A~retry`,
        dead: `${prefix}.svc-x.A~dead`,
      },
      start: (handlers: HandlerDefinition[] = [], options?: PubsubOptions, bus?: BusOptions) =>
        s.start(handlers, { transport: transport(options), logger, ...bus }),
      /** A proxy before the emulator, and the options that lead through it. */
      async proxied() {
        const proxy = await tcpProxy(`http://${host}`);
        cleanUps.push(() => proxy.close());
        return { proxy, options: { config: { projectId, apiEndpoint: new URL(proxy.url).host } } };
      },
    };
  }

  return (name: string, test: (context: Awaited<ReturnType<typeof setUp>>) => Promise<void>) =>
    it.concurrent(
      name,
      async () => {
        const context = await setUp();
        try {
          await test(context);
        } finally {
          for (const cleanUp of context.cleanUps) await cleanUp();
        }
      },
      120_000,
    );
}
