import type { Engine } from '../engine';
import { anything, assertOptions, boolean, callable, required, shape } from '../util';
import { memory } from '../transports/memory';
import { bindMethods } from './bind-methods';
import { callbackSubscriber, publishThrough, sharedRules, standaloneEngine } from './standalone-engine';
import type { GraphQLEventbusMetadata, MemoryEventBusConfig, PublishArguments } from './config.interface';

const configRule = required(
  ['schema'],
  shape({
    ...sharedRules,
    schema: anything,
    subscriber: required(['queries', 'cb'], shape({ queries: anything, cb: callable })),
    allowPublishNonExistingTopic: boolean,
  }),
);

/** A bus within the process. An invalid event, or one on which `cb` fails, is logged and dropped. */
export class MemoryEventBus {
  readonly #engine: Engine;

  constructor(readonly config: MemoryEventBusConfig) {
    assertOptions('MemoryEventBus', configRule, config);
    bindMethods(this, ['init', 'publish', 'close']);
    const { subscriber, allowPublishNonExistingTopic, ...shared } = config;
    this.#engine = standaloneEngine(
      { ...shared, documents: subscriber?.queries, allowInvalidTopic: allowPublishNonExistingTopic },
      { transport: memory(), subscriber: subscriber && callbackSubscriber(subscriber.cb) },
    );
  }

  /** Checks the documents. What was published before is delivered from now on. */
  init(): Promise<void> {
    return this.#engine.start();
  }

  publish(event: PublishArguments): Promise<GraphQLEventbusMetadata> {
    return publishThrough(this.#engine, event);
  }

  /** Waits for the calls of `cb` that are running. */
  close(): Promise<void> {
    return this.#engine.close();
  }
}
