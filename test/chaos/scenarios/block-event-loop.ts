import { BLOCK_MS, FIRST_JOB, SHOP_OUTCOMES } from '../apps/shop-contract';
import { expectedKeys, listed } from '../harness/audit';
import { depthOf } from '../harness/inspector';
import { prove, type Scenario } from '../harness/scenario';
import { Shop } from '../harness/shop';

const BLOCKERS = ['Thumbnails', 'Reports'];

/**
 * One instance blocks on many events in a row, another on one long one, and a third stays free. All have default
 * options.
 */
export const blockEventLoop: Scenario = async ({ testbed, short, broker }) => {
  const { tally } = testbed;
  const { url } = await broker();
  const shop = await Shop.start(testbed, { url, instances: 3 });
  const [thumbnails, reports] = short ? [16, 1] : [32, 2];

  // The events wait in their queues, so that a whole prefetch arrives in one read.
  await shop.askAll('pause', BLOCKERS);
  const jobs = expectedKeys(SHOP_OUTCOMES, [
    ...(await shop.publish(FIRST_JOB.Thumbnail, thumbnails)),
    ...(await shop.publish(FIRST_JOB.Report, reports)),
  ]);
  const queues = BLOCKERS.map((handler) => `${testbed.name}.${handler}`);
  await testbed.expect('the jobs to be queued', async () => (await depthOf(url, queues)) === jobs.length);
  await shop.flow();

  const called = tally.requests.called.size;
  for (const [index, handler] of BLOCKERS.entries()) shop.instances[index]!.tell('resume', [handler]);
  const ended = () => jobs.filter((key) => tally.timesFinished(key) > 0).length;
  // Stop waiting at the first redelivery: it already fails the scenario, and up to twenty more could follow.
  await testbed.expect('the jobs to end', () => ended() === jobs.length || tally.repeats > 0, ended);
  prove(tally.requests.called.size > called, 'calls were made while the instances were blocked');

  // A job whose ack was lost shows itself by running again.
  await shop.askAll('stopBlocking');
  await shop.askAll('resume', BLOCKERS);
  await shop.flow();
  const report = await shop.finish(
    `blocked ${thumbnails} × ${BLOCK_MS.Thumbnail / 1000} s and ${reports} × ${BLOCK_MS.Report / 1000} s`,
  );
  const repeated = [...tally.handled].filter(([, runs]) => runs.length > 1).map(([key]) => key);
  const outages = tally.notices.map(({ text }) => text).filter((text) => /connection was lost/.test(text));
  report.problems.push(...listed('ran more than once', repeated), ...listed('lost connections', outages));
  return report;
};
