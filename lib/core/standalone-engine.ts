import type { Contract, Sources } from '../contract';
import {
  Engine,
  type BusOptions,
  type EventMetadata,
  type HandlerDefinition,
  type Runtime,
  type Transport,
} from '../engine';
import { readStatus } from '../status';
import { anything, assertOptions, shape } from '../util';
import { adoptSchemas } from './adopt-schemas';
import { assertGraphqlVersion } from './assert-graphql-version';
import { asWrappingPlugin } from './hook-plugin';
import { withLegacySpelling } from './legacy-spelling';
import type {
  EventBusSubscriberCb,
  GraphQLEventbusMetadata,
  PublishArguments,
  SharedConfig,
} from './config.interface';

/** The name of the one handler. It is part of the subscription's name, and so a stored format. */
export const SUBSCRIBER_NAME = 'subscriber';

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

export type Subscriber = Omit<HandlerDefinition, 'name' | 'topics'>;

interface Setup {
  readonly transport: Transport;
  readonly subscriber?: Subscriber | undefined;
  /** The events that may be published, if they are not those of the options' `schema`. */
  readonly publisherSchema?: Sources;
  readonly currentMetadata?: Runtime['currentMetadata'];
}

/** An engine whose one handler, if it has a `subscriber`, takes every event that the documents select. */
export function standaloneEngine(
  options: SharedConfig & Omit<BusOptions, 'plugins'>,
  { transport, subscriber, publisherSchema, currentMetadata }: Setup,
): Engine {
  assertGraphqlVersion();
  const contract = (): Contract => engine.runtime.contract;
  const plugins = Array.isArray(options.plugins)
    ? options.plugins.map((plugin) => asWrappingPlugin(plugin, contract))
    : options.plugins;
  const undiscovered = subscriber ? [subscriber] : [];
  const define = (handler: Subscriber): HandlerDefinition => ({
    ...handler,
    name: SUBSCRIBER_NAME,
    topics: contract().operations.map(({ topic }) => topic),
  });
  const schema = adoptSchemas(options.schema);
  const engine: Engine = new Engine({ ...options, schema, plugins } as BusOptions, {
    transport: () => transport,
    logger: console,
    legacyMetadata: true,
    readStatus,
    discover: () => undiscovered.splice(0).map(define),
    ...(publisherSchema !== undefined && {
      publisherContract: ({ scalars }) => ({ schema: adoptSchemas(publisherSchema), scalars }),
    }),
    currentMetadata,
  });
  return engine;
}

/** A subscriber for which the user's broker decides how much is in flight, and what becomes of a failure. */
export function callbackSubscriber(cb: EventBusSubscriberCb): Subscriber {
  return {
    options: { concurrency: 65_535, deadLetter: false },
    handle: ({ topic, payload, _fullData, metadata }) =>
      cb({ topic, payload, _fullData, metadata: withLegacySpelling(metadata) }),
  };
}

export function noPublisher(): Promise<never> {
  return Promise.reject(new Error('This bus cannot publish. Give it a "publisher".'));
}

const publishRule = shape({ topic: anything, payload: anything, metadata: anything, messageId: anything });

export async function publishThrough(
  engine: Engine,
  event: PublishArguments,
): Promise<GraphQLEventbusMetadata> {
  assertOptions('publish', publishRule, event);
  const { topic, payload, ...options } = event;
  const hasOptions = options.metadata !== undefined || options.messageId !== undefined;
  const metadata: EventMetadata = await engine.publish(topic, payload, hasOptions ? options : undefined);
  return metadata as GraphQLEventbusMetadata;
}
