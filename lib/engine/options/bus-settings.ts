import { DEFAULT_MAX_VALUES, type Problem } from '../../contract';
import { guardLogger } from './guard-logger';
import type { EventbusLogger, Transport } from '../transport';
import type { EventbusPlugin } from '../plugins/plugin.interface';
import type { TransportWithPlugin } from '../plugins/transport-with-plugin.interface';
import { busRules, type BusOptions, type Limits } from './bus-options';
import { MORE_FAULTS, shape, type Rule } from '../../util';

export interface BusSettings extends Readonly<Required<Limits>> {
  /** The options that passed their checks. */
  readonly options: BusOptions;
  readonly service: string;
  readonly transport: Transport;
  readonly logger: EventbusLogger;
  readonly plugins: readonly EventbusPlugin[];
  readonly consume: boolean;
  readonly unknownFields: 'reject' | 'strip';
  readonly publishTimeout: number;
  readonly maxPendingPublishes: number;
  readonly shutdownTimeout: number;
  readonly unexpectedTimeout: number;
  /** Metadata also goes out under the names that the package graphql-eventbus reads. */
  readonly legacyMetadata: boolean;
}

/** The defaults of the layer that embeds the engine, such as the Nest module. */
export interface BusDefaults {
  readonly transport: () => Transport;
  readonly logger: EventbusLogger;
  /** True writes graphql-eventbus's metadata names on every transport. */
  readonly legacyMetadata?: boolean;
  /** The options that only this layer knows. */
  readonly rules?: Readonly<Record<string, Rule>>;
}

export const DEFAULT_MAX_DEPTH = 64;

export const silent: EventbusLogger = { log() {}, warn() {}, error() {} };

/** A faulty option falls back to its default, so that the boot goes on to find the other problems too. */
export function resolveBusSettings(
  given: BusOptions,
  defaults: BusDefaults,
  problems: Problem[],
): BusSettings {
  const options = keepValid(given, { ...busRules, ...defaults.rules }, 'Option', problems);
  const transport = options.transport ?? defaults.transport();
  if (given?.service === undefined && !transport.features.local) {
    problems.push({
      message: `Option "service" is required on ${transport.name}, because it names the subscriptions. Add, for example, service: 'billing'.`,
    });
  }
  return {
    options,
    service: options.service ?? 'app',
    transport,
    logger: options.logger === false ? silent : guardLogger(options.logger ?? defaults.logger),
    plugins: withOwnPlugin(transport, options.plugins ?? []),
    consume: options.consume ?? true,
    unknownFields: options.unknownFields ?? 'reject',
    publishTimeout: options.publishTimeout ?? 30_000,
    maxPendingPublishes: options.maxPendingPublishes ?? 10_000,
    shutdownTimeout: options.shutdownTimeout ?? 30_000,
    unexpectedTimeout: options.unexpectedTimeout ?? 3_600_000,
    legacyMetadata: defaults.legacyMetadata ?? transport.features.legacyMetadata ?? false,
    maxMessageBytes: Math.min(
      options.limits?.maxMessageBytes ?? 8 * 2 ** 20,
      transport.features.maxMessageBytes ?? Infinity,
    ),
    maxDepth: options.limits?.maxDepth ?? DEFAULT_MAX_DEPTH,
    maxValues:
      options.limits?.maxValues ?? Math.max(DEFAULT_MAX_VALUES, options.limits?.maxMessageBytes ?? 0),
  };
}

export function keepValid<T extends object>(
  given: T,
  rules: Readonly<Record<string, Rule>>,
  label: string,
  problems: Problem[],
): T {
  const check = shape(rules);
  problems.push(
    ...check(given, '').map((fault) => ({ message: MORE_FAULTS.test(fault) ? fault : `${label} ${fault}` })),
  );
  const valid = Object.entries(given ?? {}).filter(
    ([key, value]) => value !== undefined && check({ [key]: value }, '').length === 0,
  );
  return Object.fromEntries(valid) as T;
}

function withOwnPlugin(
  transport: TransportWithPlugin,
  listed: readonly EventbusPlugin[],
): readonly EventbusPlugin[] {
  const own = transport.createPlugin?.(listed);
  return own ? [...listed, own] : listed;
}
