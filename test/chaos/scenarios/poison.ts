import { POISON } from '../apps/settings';
import { audit } from '../harness/audit';
import { deadLettersOf } from '../harness/inspector';
import { prove, type Scenario } from '../harness/scenario';

const EVENTS = 100;
const MAX_DEATHS = 60;
const expected = { Fragile: (n: number) => (n === POISON ? 'interrupted' : undefined) };

export function poison(queueType: 'quorum' | 'classic'): Scenario {
  return async ({ testbed, broker }) => {
    const { tally } = testbed;
    const settings = { urls: [(await broker()).url], queueType };
    const spares = [testbed.spawn('fragile-consumer', settings)];
    function bootNextConsumer() {
      spares.push(testbed.spawn('fragile-consumer', settings));
      const consumer = spares.shift()!;
      consumer.tell('boot');
      return consumer;
    }

    // The events wait in the queue, so that the poison arrives amid a full prefetch.
    const first = bootNextConsumer();
    const publisher = await testbed.start('publisher', settings);
    await testbed.until('the queue', () => first.count('ready'));
    await testbed.stop(first);
    publisher.tell('publishUpTo', EVENTS);
    await testbed.until('the confirms', () => publisher.count('idle') > 0);

    let deaths = 0;
    let othersCutShort = 0;
    for (; deaths < MAX_DEATHS; deaths++) {
      const consumer = bootNextConsumer();
      consumer.mayDie = true;
      const isDone = () =>
        consumer.count('ready') &&
        new Set([...tally.handled.keys(), ...tally.deadLettered.keys()]).size >= EVENTS;
      await testbed.until('a death or the last event', () => consumer.end !== undefined || isDone());
      if (consumer.end === undefined) {
        await testbed.stop(consumer);
        break;
      }
      await testbed.death(consumer);
      othersCutShort += tally.running(consumer) - 1;
    }
    const report = audit(tally, expected, await deadLettersOf(settings.urls, testbed.name, ['Fragile']));
    if (deaths === MAX_DEATHS) report.problems.push(`The poison still killed after ${deaths} deaths.`);
    prove(deaths > 1 && othersCutShort > 0, 'the poison killed again and again, and cut other runs short');
    return { ...report, evidence: `${deaths} deaths; ${othersCutShort} innocent runs cut short` };
  };
}
