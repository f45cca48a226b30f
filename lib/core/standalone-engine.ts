import type { Contract } from '../contract';
import {
  Engine,
  type BusOptions,
  type EventMetadata,
  type HandlerDefinition,
  type Runtime,
  type Transport,
} from '../engine';
import { anything, assertOptions, shape } from '../util';
import { asWrappingPlugin } from './hook-plugin';
import { withLegacySpelling } from './legacy-spelling';
import type {
  EventBusSubscriberCb,
  GraphQLEventbusMetadata,
  PublishArguments,
  SharedConfig,
} from './config.interface';

/** The engine checks the values of these. */
export const sharedRules = {
  service: anything,
  scalars: anything,
  unknownFields: anything,
  limits: anything,
  publishTimeout: anything,
  shutdownTimeout: anything,
  plugins: anything,
  logger: anything,
} satisfies Record<keyof SharedConfig, unknown>;

interface Setup {
  readonly transport: Transport;
  readonly cb?: EventBusSubscriberCb | undefined;
  /** Failures are not logged, because `dataCb` rejects with them. */
  readonly quiet?: boolean;
  readonly currentMetadata?: Runtime['currentMetadata'];
}

/** An engine whose one handler, if it has a `cb`, takes every event that the documents select. */
export function standaloneEngine(
  options: SharedConfig & Omit<BusOptions, 'plugins'>,
  { transport, cb, quiet, currentMetadata }: Setup,
): Engine {
  const contract = (): Contract => engine.runtime.contract;
  const plugins = Array.isArray(options.plugins)
    ? options.plugins.map((plugin) => asWrappingPlugin(plugin, contract))
    : options.plugins;
  const callbacks = cb ? [cb] : [];
  const define = (callback: EventBusSubscriberCb): HandlerDefinition => ({
    name: 'subscriber',
    topics: contract().operations.map(({ topic }) => topic),
    // The user's broker decides how much is in flight, and what becomes of a failure.
    options: { concurrency: 65_535, deadLetter: false },
    quiet,
    handle: ({ topic, payload, _fullData, metadata }) =>
      callback({ topic, payload, _fullData, metadata: withLegacySpelling(metadata) }),
  });
  const engine: Engine = new Engine({ ...options, plugins } as BusOptions, {
    transport: () => ({ ...transport, features: { ...transport.features, legacyMetadata: true } }),
    logger: console,
    discover: () => callbacks.splice(0).map(define),
    currentMetadata,
  });
  return engine;
}

const publishRule = shape({ topic: anything, payload: anything, metadata: anything });

export async function publishThrough(
  engine: Engine,
  event: PublishArguments,
): Promise<GraphQLEventbusMetadata> {
  assertOptions('publish', publishRule, event);
  const metadata: EventMetadata = await engine.publish(
    event.topic,
    event.payload,
    event.metadata && { metadata: event.metadata },
  );
  return metadata as GraphQLEventbusMetadata;
}
