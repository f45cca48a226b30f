import { BLOCK_MS, FIRST_JOB, SHOP_FATES } from '../apps/shop-contract';
import { dueKeys, listed } from '../harness/audit';
import { depthOf } from '../harness/inspector';
import { prove, type Scenario } from '../harness/scenario';
import { Shop } from '../harness/shop';

const BLOCKERS = ['Thumbnails', 'Reports'];

/** One instance blocks on many events in a row, another on one long one, and a third stays free. All have default options. */
export const blockEventLoop: Scenario = async ({ stage, short, broker }) => {
  const { books } = stage;
  const { url } = await broker();
  const shop = await Shop.start(stage, { url, instances: 3 });
  const [thumbnails, reports] = short ? [16, 1] : [32, 2];

  // The events wait in their queues, so that a whole prefetch arrives in one read.
  await shop.askAll('pause', BLOCKERS);
  const jobs = dueKeys(SHOP_FATES, [
    ...(await shop.publish(FIRST_JOB.Thumbnail, thumbnails)),
    ...(await shop.publish(FIRST_JOB.Report, reports)),
  ]);
  const queues = BLOCKERS.map((handler) => `${stage.name}.${handler}`);
  await stage.expect('the jobs to be queued', async () => (await depthOf(url, queues)) === jobs.length);
  await shop.flow();

  const called = books.requests.called.size;
  for (const [index, handler] of BLOCKERS.entries()) shop.instances[index]!.tell('resume', [handler]);
  const ended = () => jobs.filter((key) => books.endings(key) > 0).length;
  // One repeat fails the scenario, and there could be twenty.
  await stage.expect('the jobs to end', () => ended() === jobs.length || books.repeats > 0, ended);
  prove(books.requests.called.size > called, 'calls were made while the instances were blocked');

  // A job whose ack was lost shows itself by running again.
  await shop.askAll('stopBlocking');
  await shop.askAll('resume', BLOCKERS);
  await shop.flow();
  const report = await shop.finish(
    `blocked ${thumbnails} × ${BLOCK_MS.Thumbnail / 1000} s and ${reports} × ${BLOCK_MS.Report / 1000} s`,
  );
  const repeated = [...books.handled].filter(([, runs]) => runs.length > 1).map(([key]) => key);
  const outages = books.notices.map(({ text }) => text).filter((text) => /connection was lost/.test(text));
  report.problems.push(...listed('ran more than once', repeated), ...listed('lost connections', outages));
  return report;
};
