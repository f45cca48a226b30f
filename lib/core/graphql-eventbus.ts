import { AsyncLocalStorage } from 'node:async_hooks';
import type { Engine, EventbusPlugin, EventMetadata } from '../engine';
import { anything, assertOptions, boolean, callable, required, shape } from '../util';
import { bindMethods } from './bind-methods';
import { CallbackTransport } from './callback-transport';
import {
  callbackSubscriber,
  noPublisher,
  publishThrough,
  sharedRules,
  standaloneEngine,
} from './standalone-engine';
import type {
  GraphQLEventbusConfig,
  GraphQLEventbusMetadata,
  PublishArguments,
  SharedConfig,
} from './config.interface';

const configRule = shape({
  ...sharedRules,
  publisher: required(
    ['schema', 'publish'],
    shape({ schema: anything, publish: callable, publishInit: callable, allowInvalidTopic: boolean }),
  ),
  subscriber: required(
    ['schema', 'queries', 'cb', 'subscribe'],
    shape({ schema: anything, queries: anything, cb: callable, subscribe: callable }),
  ),
});

/** A bus on any broker, from callbacks. Each side has an engine of its own, since their schemas need not merge. */
export class GraphQLEventbus {
  readonly #publishing: Engine | undefined;
  readonly #consuming: Engine | undefined;
  #isInitialized = false;

  constructor(readonly config: GraphQLEventbusConfig) {
    assertOptions('GraphQLEventbus', configRule, config);
    bindMethods(this, ['init', 'publish', 'close']);
    const { publisher, subscriber, ...shared } = config;
    const currentMetadata = new AsyncLocalStorage<EventMetadata>();
    if (publisher) {
      const transport = new CallbackTransport({ publisher }, () => this.#publishing!.runtime.contract);
      const options = { ...shared, schema: publisher.schema, allowInvalidTopic: publisher.allowInvalidTopic };
      this.#publishing = standaloneEngine(options, { transport, currentMetadata });
    }
    if (subscriber) {
      const transport = new CallbackTransport({ subscriber }, () => this.#consuming!.runtime.contract);
      const own = [shared.plugins ?? []].flat();
      const plugins = [transport.reporter, ...(publisher ? own.map(withoutLifecycle) : own)];
      const options = { ...shared, plugins, schema: subscriber.schema, documents: subscriber.queries };
      this.#consuming = standaloneEngine(options, {
        transport,
        currentMetadata,
        // Failures are not logged, because `dataCb` rejects with them.
        subscriber: { ...callbackSubscriber(subscriber.cb), quiet: true },
      });
    }
  }

  get isInitialized(): boolean {
    return this.#isInitialized;
  }

  /** Checks the documents, then calls `publishInit`, then `subscribe`. */
  async init(): Promise<void> {
    try {
      await this.#consuming?.open();
      await this.#publishing?.start();
      await this.#consuming?.start();
    } catch (error) {
      // The side that did not fail may have started plugins.
      await this.close();
      throw error;
    }
    this.#isInitialized = true;
  }

  /** Checks the payload, and resolves once the publisher's callback has. */
  publish(event: PublishArguments): Promise<GraphQLEventbusMetadata> {
    return this.#publishing ? publishThrough(this.#publishing, event) : noPublisher();
  }

  /** Waits for the calls of `cb` that are running. From then on `dataCb` and `publish` reject. */
  async close(): Promise<void> {
    await this.#consuming?.close();
    await this.#publishing?.close();
  }
}

type AnyPlugin = NonNullable<SharedConfig['plugins']>[number];

/** The publishing engine alone attaches, starts and stops a plugin that both engines use. */
function withoutLifecycle(plugin: AnyPlugin): AnyPlugin {
  const { name, consume } = (plugin ?? {}) as Partial<EventbusPlugin>;
  return name === undefined || 'consumeStartHook' in plugin
    ? plugin
    : { name, consume: consume?.bind(plugin) };
}
