import { randomBytes } from 'node:crypto';
import type { EventbusModuleOptions, Transport } from 'nestjs-graphql-eventbus';
import { ourRabbitmqTransport, startOurApp, type HandlerDefinition } from '../contestants/ours';
import { rabbitmqUrl } from '../support/broker';
import { requireMeasured } from '../support/measured-package';
import type { Figures, Table } from '../support/suite';

const SERVICES = 100;
const EVENTS = 50;
/** How many other services each one reads ten events of. */
const NEIGHBOURS = 5;

const range = (length: number) => Array.from({ length }, (_, n) => n);
const silent = { log() {}, warn() {}, error() {} };

/** Each version adds a field to a type that all of the service's events share, so every event changes with it. */
function sdlOf(service: number, version: number): string {
  const event = (name: string) => `
    type Query { ${name}: ${name}! }
    type ${name} { id: ID!, at: DateTime!, name: String, state: ${name}State!, lines: [Line${service}!]! }
    enum ${name}State { OPEN CLOSED }`;
  const added = range(version).map((n) => `added${n}: String`);
  const events = range(EVENTS).map((n) => event(`S${service}E${n}`));
  return `type Line${service} { sku: ID!, quantity: Int!, ${added.join()} } ${events.join('')}`;
}

/** A service's copies of its neighbours' SDL are out of date, so no checksum settles a comparison. */
function readsOf(
  service: number,
  neighbours: number,
  fields: string,
): { schema: string[]; topics: string[]; documents: string } {
  const others = range(neighbours).map((n) => (service + n + 1) % SERVICES);
  const topics = others.flatMap((other) => range(10).map((n) => `S${other}E${n}`));
  const documents = topics
    .map((topic) => `query Read${topic} { ${topic} { ${fields} lines { sku } } }`)
    .join('\n');
  return { schema: others.map((other) => sdlOf(other, 0)), topics, documents };
}

/** Starts each service's versions in memory, which is quicker, and copies their records to the broker. */
async function recordSystem(target: Transport, versions: number): Promise<number> {
  const { BrokerEventBus, memory } = requireMeasured('nestjs-graphql-eventbus/core');
  const context = { service: 'bench', logger: silent };
  const signal = AbortSignal.timeout(500_000);
  const put: { id: string; body: Buffer }[] = [];
  for (const service of range(SERVICES)) {
    const transport = memory();
    const { schema, documents } = readsOf(service, NEIGHBOURS, 'id at');
    for (const version of range(versions)) {
      const bus = new BrokerEventBus({
        ...{ transport, service: `service-${service}`, logger: false },
        publisher: { schema: sdlOf(service, version + 1) },
        ...(version === versions - 1 && { subscriber: { schema, queries: documents, cb() {} } }),
      });
      await bus.init();
      await bus.close();
    }
    put.push(...(await (await transport.connect(context)).registry!.read(signal)));
  }
  const connection = await target.connect(context);
  await connection.registry!.update(() => ({ put }), signal);
  await connection.close();
  return put.length;
}

async function bootMilliseconds(
  options: EventbusModuleOptions,
  handlers: HandlerDefinition[],
): Promise<number> {
  const began = performance.now();
  const app = await startOurApp(options, handlers);
  const took = performance.now() - began;
  await app.close();
  return took;
}

/** Boots a version of one service that changes all its events and queries, with and without the registry. Its queue exists by then. */
async function measure(versions: number, neighbours: number, differInType = false): Promise<Figures> {
  const name = `bench-${randomBytes(5).toString('hex')}`;
  try {
    const transport = ourRabbitmqTransport(name);
    const records = await recordSystem(transport, versions);
    const { schema, topics, documents } = readsOf(0, neighbours, 'id at name');
    const options = {
      service: 'service-0',
      transport,
      logger: silent,
      // A copy that only lacks fields is settled from its text. Any other difference has both schemas built.
      schema: differInType ? schema.map((sdl) => sdl.replace('quantity: Int!', 'quantity: Int')) : schema,
      documents,
      publishes: sdlOf(0, versions + 1),
    };
    const handlers = [{ topic: topics, options: { queue: name }, handle: () => undefined }];
    await bootMilliseconds({ ...options, registry: false }, handlers);
    const without = await bootMilliseconds({ ...options, registry: false }, handlers);
    // Under 'fail' the boot waits for the whole check, and would reject if the registry could not be used.
    const withIt = await bootMilliseconds({ ...options, registry: { onBreakingChange: 'fail' } }, handlers);
    return { records, 'boot without, ms': without, 'boot with, ms': withIt, 'added, ms': withIt - without };
  } finally {
    const { connect } = require('amqplib') as typeof import('amqplib');
    const connection = await connect(rabbitmqUrl);
    const channel = await connection.createChannel();
    for (const queue of [name, `${name}.dead`, `${name}.registry`]) await channel.deleteQueue(queue);
    await channel.deleteExchange(name);
    await connection.close();
  }
}

export const tables: Table[] = [
  {
    title: `What the registry adds to a boot on RabbitMQ, with ${SERVICES} services of ${EVENTS} events`,
    ratios: false,
    rounds: 3,
    contestants: {
      'one version each, reads from 5': () => measure(1, NEIGHBOURS),
      '11 versions each, reads from 5': () => measure(11, NEIGHBOURS),
      'one version each, reads from all': () => measure(1, SERVICES - 1),
      'the same, and a type differs in each': () => measure(1, SERVICES - 1, true),
    },
  },
];
