import { isScalarType, Kind, type DocumentNode } from 'graphql';
import { implementationOf, type EventDefinition } from '../../../contract';
import {
  checkPublishOptions,
  type BusOptions,
  type Engine,
  type EventbusPlugin,
  type PublishOptions,
} from '../../../engine';
import { memory } from '../../../transports/memory';
import type { ProjectOptions } from '../../project/find-project';
import { plural } from '../../plural';
import { UsageError } from '../../project/usage.error';
import { Broker, CLI_SERVICE, type BrokerOptions } from '../broker';
import { findEvent, type FoundEvent } from '../find-event';
import type { ExitCode } from '../host.interface';
import type { PayloadFault, PayloadRecord } from '../payloads/payload-file';
import { readPayloads } from '../payloads/read-payloads';
import type { Terminal } from '../terminal';

interface Options extends ProjectOptions, BrokerOptions {
  key?: string;
  messageId?: string;
  metadata?: Record<string, string>;
  routingKey?: string;
  routingParam?: Record<string, string>;
  mandatory?: boolean;
  dryRun?: boolean;
  json?: boolean;
}

interface Sent {
  readonly line: number;
  readonly messageId: string;
}

const MAX_FAULTS_SHOWN = 50;

export async function publish(
  terminal: Terminal,
  options: Options,
  topic: string,
  name: string,
): Promise<ExitCode> {
  const broker = options.dryRun ? undefined : new Broker(terminal, options);
  const found = await findEvent(terminal, options, topic);
  assertMayPublish(found, options);
  const publishOptions = publishOptionsOf(found, options);
  const file = await readPayloads(terminal.host, name, found, publishOptions);
  const { records } = file;
  if (options.messageId !== undefined && records.length > 1) {
    throw new UsageError(
      `--message-id names one event, but there are ${records.length} payloads. An inbox would skip all but the first as duplicates. Publish them one at a time.`,
    );
  }

  const bus = { ...contractOf(found), service: options.service ?? CLI_SERVICE };
  const { published, errors } =
    broker && file.faults.length === 0
      ? await terminal.untilInterrupted((signal) =>
          send(broker, bus, found.event, records, publishOptions, signal),
        )
      : { published: [], errors: file.faults };

  if (options.json) await terminal.printJson({ topic, payloads: records.length, published, errors });
  else if (errors.length > 0) {
    const label = name === '-' ? '<stdin>' : name;
    for (const { line, message } of errors.slice(0, MAX_FAULTS_SHOWN))
      terminal.printStderr(`${label}:${line}: ${message}`);
    if (errors.length > MAX_FAULTS_SHOWN)
      terminal.printStderr(`And ${errors.length - MAX_FAULTS_SHOWN} more; --json lists all.`);
    terminal.printStderr(
      file.faults.length > 0 ? 'Nothing was published.' : describeConfirmed(published, records),
    );
  } else {
    const events = plural(records.length, `${topic} event`);
    await terminal.print(broker ? `Published ${events}.` : `Checked ${events}. Nothing was published.`);
  }
  return errors.length === 0 ? 0 : 1;
}

/** The bus's rules apply here too: an event with an owner is published only in that owner's name. */
function assertMayPublish({ event, service }: FoundEvent, options: Options): void {
  if (event.owner !== undefined && event.owner !== options.service && !options.dryRun) {
    throw new UsageError(
      `Only "${event.owner}" may publish "${event.name}". To publish in its name, add --service ${event.owner}.`,
    );
  }
  if (service?.declares && !service.declares.events.has(event.name)) {
    throw new UsageError(`"${service.name}" may not publish "${event.name}": it is not in its "publishes".`);
  }
}

function publishOptionsOf({ event }: FoundEvent, options: Options): PublishOptions {
  const { key, messageId, metadata, mandatory, routingKey, routingParam: routingParams } = options;
  const result = { key, messageId, metadata, mandatory, routingKey, routingParams };
  try {
    // The memory transport takes every option, as RabbitMQ does, and a dry run has no broker.
    checkPublishOptions(event.name, result, memory());
  } catch (error) {
    throw new UsageError((error as Error).message, { cause: error });
  }
  return result;
}

/** Options for a bus that may publish only this event, so that the exchanges of other events need not exist. */
function contractOf({ event, contract }: FoundEvent): BusOptions {
  const query = contract.schema.getQueryType()!.astNode!;
  const roots = contract.sdl.definitions.filter(({ kind }) => kind === Kind.SCHEMA_DEFINITION);
  const definitions = [...roots, { ...query, fields: [event.field.astNode!] }];
  const publishes: DocumentNode = { kind: Kind.DOCUMENT, definitions };
  // A scalar whose implementation is in a service's code passes any JSON through.
  const scalars = Object.values(contract.schema.getTypeMap()).filter(isScalarType);
  return {
    schema: contract.sdl,
    publishes,
    scalars: Object.fromEntries(scalars.map((type) => [type.name, implementationOf(type)])),
  };
}

async function send(
  broker: Broker,
  bus: BusOptions,
  { name: topic, bare }: EventDefinition,
  records: readonly PayloadRecord[],
  options: PublishOptions,
  signal: AbortSignal,
): Promise<{ published: Sent[]; errors: PayloadFault[] }> {
  const lines = new Map(records.map(({ payload, line }) => [payload, line]));
  const published: Sent[] = [];
  const errors: PayloadFault[] = [];
  const recorder: EventbusPlugin = {
    name: 'tally',
    async publish({ payload, metadata }, next) {
      const line = lines.get(payload)!;
      try {
        if (signal.aborted) throw new Error('Interrupted. It was not delivered.');
        await next();
        published.push({ line, messageId: metadata.messageId });
      } catch (error) {
        errors.push({ line, message: (error as Error).message });
        throw error;
      }
    },
  };
  const publishAll = async (engine: Engine): Promise<void> => {
    await engine
      .publishAll(records.map(({ payload }) => ({ topic, payload, options })))
      .catch((error: unknown) => {
        if (errors.length === 0) throw error;
      });
  };
  await broker.withEngine({ ...bus, plugins: [recorder] }, publishAll, { publishesBare: bare });
  const byLine = (a: { line: number }, b: { line: number }): number => a.line - b.line;
  return { published: published.sort(byLine), errors: errors.sort(byLine) };
}

function describeConfirmed(published: readonly Sent[], records: readonly PayloadRecord[]): string {
  const start = `The broker confirmed ${published.length} of ${plural(records.length, 'event')}`;
  if (published.length === 0) return `${start}.`;
  return `${start}: those up to line ${published.at(-1)!.line} that have no error. Later ones were not sent, unless their error says so.`;
}
