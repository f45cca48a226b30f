import { keyOf } from '../harness/tally';
import type { Run } from '../harness/ledger';
import { Load } from '../harness/load';
import { prove, type Scenario } from '../harness/scenario';

export const killConsumer: Scenario = async ({ testbed, short, broker }) => {
  const load = await Load.start(testbed, { urls: [(await broker()).url], events: short ? 1500 : 15_000 });
  const kills = short ? 2 : 10;
  let cutShort = 0;
  await load.injectFaults(kills, async (round) => {
    const victim = load.consumers[round % 2]!;
    await victim.kill();
    testbed.read();
    cutShort += testbed.tally.running(victim);
    await load.pausePublisher();
    await load.startConsumer(round % 2);
  });
  const report = await load.finish();
  prove(cutShort > 0, 'handlers were running at a kill');
  prove(testbed.tally.repeats > 0, 'deliveries came again');
  return { ...report, evidence: `${kills} kills; ${cutShort} runs cut short` };
};

export const killBeforeAck: Scenario = async ({ testbed, short, broker }) => {
  const load = await Load.start(testbed, { urls: [(await broker()).url], events: short ? 1500 : 15_000 });
  const kills = short ? 2 : 10;
  const caught: Run[] = [];
  await load.injectFaults(kills, async (round) => {
    const victim = load.consumers[round % 2]!;
    victim.mayDie = true;
    victim.tell('dieBeforeAck', round % 3 === 1 ? 'dead-lettered' : 'retried');
    await testbed.death(victim);
    caught.push(victim.last('dying') as Run);
    await load.pausePublisher();
    await load.startConsumer(round % 2);
  });
  // The event is handled or dead-lettered twice only if the kill came after the republish and before the ack.
  await load.pausePublisher();
  await testbed.until('both the republished message and the original of each event that was caught', () =>
    caught.every(({ handler, n }) => testbed.tally.timesFinished(keyOf(handler, n)) >= 2),
  );
  const report = await load.finish();
  for (const { handler, n } of caught) {
    const runs = testbed.tally.handled.get(keyOf(handler, n)) ?? [];
    const deadLetters = report.deadLetters.filter(
      (deadLetter) => deadLetter.handler === handler && deadLetter.n === n,
    );
    if (runs.length + deadLetters.length < 2)
      report.problems.push(
        `The republished message and the original of ${keyOf(handler, n)} did not both arrive.`,
      );
  }
  return {
    ...report,
    evidence: `${kills} kills; each time both the republished message and the original arrived`,
  };
};
