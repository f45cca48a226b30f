import fc from 'fast-check';
import { Engine } from '../../../../lib/engine/engine';
import type { PublishOptions, ReceivedEvent } from '../../../../lib/engine/event.interface';
import { checkSystem } from '../../../../lib/tools/check/check-system';
import { loadSystem } from '../../../../lib/tools/project/load-system';
import { memory } from '../../../../lib/transports/memory';
import { recordingLogger } from '../../../support/recording-logger';
import { Dice, printSdl, type Model } from './model';
import { isIntact, randomValue, toJson } from './payloads';
import { RandomConsumer } from './random-consumer';
import { randomChange, randomSchema } from './random-schema';

const RUNS = Number(process.env.CHECK_RUNS ?? 60);
const SEED = Number(process.env.CHECK_SEED ?? 1);
const PAYLOADS = 12;
const ROOT = { name: 'Root', isRequired: true };

type Outcome = 'intact' | 'altered' | 'unpublished' | 'refused';

/** A publisher and a consumer that share the SDL, as `check` loads them. */
function systemOf(model: Model, consumer: RandomConsumer) {
  const schema = [printSdl(model)];
  const documents = consumer.hasDocuments ? [consumer.printQuery(model)] : [];
  const services = [
    { name: 'publisher', schema, publishes: schema, documents: [], handlesOwnEvents: false },
    { name: 'consumer', schema, publishes: [], documents },
  ];
  const system = loadSystem({ root: __dirname, cwd: __dirname, config: undefined, services });
  expect(system.problems).toEqual({ sdl: [], documents: [], owners: [] });
  return system;
}

/** The publisher's code leaves `<region>` to the payload if it could before the change. */
function routeOf({ routingKey }: Model, old: Model, dice: Dice): PublishOptions {
  if (routingKey === 'e.#') return { routingKey: dice.pick(['e', 'e.a', 'e.x.y.z']) };
  const choices = routingKey?.match(/\{(.*)\}/)?.[1].split(',');
  if (choices) return { routingKey: `e.${dice.pick(choices)}` };
  const words = Object.entries({ n: 'one', region: 'north' }).filter(
    ([word]) =>
      routingKey?.includes(`<${word}>`) && !(word === 'region' && old.routingKey?.includes('<region>')),
  );
  return words.length > 0 ? { routingParams: Object.fromEntries(words) } : {};
}

/** The worst that happens to sample payloads of one version on their way through a bus to a consumer of another. */
async function deliver(
  written: Model,
  read: Model,
  old: Model,
  consumer: RandomConsumer,
  dice: Dice,
): Promise<Outcome> {
  const transport = memory();
  const setup = { transport: () => transport, logger: recordingLogger() };
  const received: ReceivedEvent[] = [];
  let onLast!: () => void;
  const last = new Promise<void>((resolve) => (onLast = resolve));
  const handle = (event: ReceivedEvent) => void (event.topic === 'E' ? received.push(event) : onLast());
  const handlers = [{ name: 'H', topics: ['E', 'Last'], options: { concurrency: 1 }, handle }];
  const documents = consumer.hasDocuments ? consumer.printQuery(read) : undefined;
  const reader = new Engine(
    { service: 'consumer', schema: printSdl(read), documents },
    { ...setup, discover: () => handlers.splice(0) },
  );
  const writer = new Engine({ service: 'publisher', schema: printSdl(written) }, setup);

  const sent = Array.from({ length: PAYLOADS }, () => ({
    value: randomValue(written, ROOT, dice),
    route: routeOf(written, old, dice),
  }));
  let unpublished = 0;
  try {
    await reader.start();
    for (const { value, route } of sent) {
      await writer.publish('E', toJson(value, 'name'), route).catch((error) => {
        // Only a routing key that cannot be made counts. An invalid sample is this test's own fault.
        if (error.code !== 'INVALID_OPTIONS') throw error;
        unpublished++;
      });
    }
    await writer.publish('Last', {});
    await last;
  } finally {
    await Promise.all([reader.close(), writer.close()]);
  }

  if (received.length + unpublished < sent.length) return 'refused';
  if (unpublished > 0) return 'unpublished';
  const selection = consumer.hasDocuments ? consumer.select(read) : undefined;
  const arrivedWhole = received.every(({ payload, errors, routingParams }, index) => {
    const { value, route } = sent[index];
    const words = Object.entries(route.routingParams ?? {});
    return (
      errors.length === 0 &&
      words.every(([word, text]) => (routingParams[word] ?? text) === text) &&
      isIntact({ model: read, isNewer: read !== old }, ROOT, selection, value, payload)
    );
  });
  return arrivedWhole ? 'intact' : 'altered';
}

// graphql-scalars gives advice when it meets its first large BigInt.
beforeAll(() => void jest.spyOn(console, 'warn').mockImplementation(() => {}));

it(
  'a change that check calls safe never refuses or alters a payload on a running bus',
  async () => {
    const counts: Record<string, number> = {};
    const property = fc.asyncProperty(
      fc.infiniteStream(fc.nat(), { noHistory: true }),
      fc.context(),
      async (numbers, context) => {
        const dice = new Dice((count) => numbers.next().value % count);
        const old = randomSchema(dice);
        const now = randomChange(old, dice);
        if (printSdl(old) === printSdl(now)) fc.pre(false);
        const consumer = new RandomConsumer(dice);
        const baseline = { system: systemOf(old, consumer), ref: undefined, warnings: [] };
        const { changes } = checkSystem(systemOf(now, consumer), baseline, {});
        for (const model of [old, now]) {
          context.log(`${printSdl(model)}\n${consumer.hasDocuments ? consumer.printQuery(model) : ''}`);
        }

        const meetings = [
          ['old-consumer', now, old],
          ['new-consumer', old, now],
        ] as const;
        for (const [direction, written, read] of meetings) {
          const severities = changes
            .flatMap(({ effects }) => effects)
            .filter((effect) => effect.direction === direction)
            .map(({ severity }) => severity);
          const verdict = severities.includes('breaking') ? 'breaking' : (severities[0] ?? 'safe');
          const result = `${verdict}, ${await deliver(written, read, old, consumer, dice)}`;
          counts[result] = (counts[result] ?? 0) + 1;
          if (verdict === 'safe') expect(`${direction}: ${result}`).toBe(`${direction}: safe, intact`);
          expect(result).not.toBe('warning, refused');
        }
      },
    );
    await fc.assert(property, { seed: SEED, numRuns: RUNS, unbiased: true, endOnFailure: true });

    if (process.env.CHECK_RUNS) process.stdout.write(`${JSON.stringify(counts, undefined, 2)}\n`);
    // The property would also hold if nothing were called safe, or if no sample ever came to harm.
    expect(counts['safe, intact']).toBeGreaterThan(RUNS / 2);
    expect(counts['breaking, refused']).toBeGreaterThan(RUNS / 20);
    expect(counts['warning, altered']).toBeGreaterThan(RUNS / 20);
  },
  60_000 + RUNS * 1000,
);
