import { audit } from '../harness/audit';
import { depthOf, deadLettersOf } from '../harness/inspector';
import { drain } from '../harness/load';
import { prove, type Scenario } from '../harness/scenario';

const WARM_UP = 2000;
const BACKLOG = 200_000;
/** Keeping as little as 40 bytes of each event would exceed it. */
const MAX_GROWTH = 1.2;
const expected = { Slow: () => undefined };

export const backlog: Scenario = async ({ testbed, broker }) => {
  const { tally } = testbed;
  const { url } = await broker();
  const queues = [`${testbed.name}.Slow`];
  const consumer = await testbed.start('slow-consumer', { urls: [url] });
  const publisher = await testbed.start('publisher', { urls: [url] });

  // Memory is first measured before any backlog exists. Otherwise a consumer that loaded the whole backlog at once
  // would seem not to grow.
  publisher.tell('publishUpTo', WARM_UP);
  await testbed.until('the warm-up', () => tally.handled.size === WARM_UP && publisher.count('idle') === 1);
  consumer.tell('pause');
  await testbed.until('the pause', () => consumer.count('paused'));
  publisher.tell('publishUpTo', WARM_UP + BACKLOG);
  await testbed.until('the backlog', () => publisher.count('idle') === 2, 200);
  const depth = await depthOf(url, queues);
  prove(depth >= BACKLOG, `the backlog was in the queue (${depth})`);

  consumer.tell('resume');
  const stalled = await drain(testbed, expected, url, queues);
  await testbed.stop(publisher, consumer);
  const report = audit(tally, expected, await deadLettersOf([url], testbed.name, ['Slow']));
  const [before, peak] = [tally.memory[0]!, Math.max(...tally.memory.slice(1))];
  const growth = (peak / before).toFixed(2);
  report.problems.push(...stalled);
  if (peak > before * MAX_GROWTH) report.problems.push(`Memory grew ${growth} times.`);
  prove(tally.memory.length > 10, 'the consumer recorded its memory throughout');
  const mib = (bytes: number) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
  return {
    ...report,
    evidence: `${depth} waiting; ${mib(before)} before, ${mib(peak)} at most (× ${growth})`,
  };
};
