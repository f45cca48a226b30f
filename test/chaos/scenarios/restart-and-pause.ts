import { SeededRandom } from '../../../lib/contract/samples/seeded-random';
import { FIRST_JOB } from '../apps/shop-contract';
import type { AppProcess } from '../harness/app-process';
import { prove, type Scenario } from '../harness/scenario';
import { HANDLERS, Shop } from '../harness/shop';

const INSTANCES = 3;
/** More than the instances prefetch together, so that one which starts or resumes is always sent some. */
const HOT_BACKLOG = 50;
/** More than the 20 unsettled deliveries after which an event is dead-lettered as `interrupted`. */
const REQUEUES = 25;
const MAX_PAUSES = 500;

export const restartAndPause: Scenario = async ({ testbed, short, seed, broker }) => {
  const shop = await Shop.start(testbed, { url: (await broker()).url, instances: INSTANCES, callers: 40 });
  const hot = new Set(await shop.publish(FIRST_JOB.Counted, HOT_BACKLOG));
  const hotSentTo = (instance: AppProcess) => testbed.tally.deliveredTo(instance).filter((n) => hot.has(n));
  const mostRequeues = () => requeuesByOthers([...shop.retired, ...shop.instances].map(hotSentTo));
  /** Only one event of a key runs at a time, so an instance that has been sent two has one waiting. */
  const untilHolding = (instance: AppProcess, before = 0) =>
    testbed.expect('events to wait behind the hot key', () => hotSentTo(instance).length >= before + 2);

  const restarts = short ? INSTANCES : 2 * INSTANCES;
  for (let round = 0; round < restarts; round++) {
    const instance = shop.instances[0]!;
    await Promise.all([shop.flow(), untilHolding(instance)]);
    await shop.stopInstance(instance);
    await shop.startInstance();
  }

  // Pauses overlap and end in random order, or each instance would only ever be sent what it has requeued itself.
  const random = new SeededRandom(`${seed} pauses`);
  let paused = shop.instances[0]!;
  let pauses = 1;
  await testbed.ask(paused, 'pause', HANDLERS);
  for (; mostRequeues() < REQUEUES; pauses++) {
    prove(pauses < MAX_PAUSES, `an event was requeued ${REQUEUES} times by other processes`);
    const next = random.pick(shop.instances.filter((instance) => instance !== paused));
    await testbed.ask(next, 'pause', HANDLERS);
    const resumed = random.pick([paused, next]);
    if (resumed === paused) paused = next;
    const before = hotSentTo(resumed).length;
    await testbed.ask(resumed, 'resume', HANDLERS);
    await untilHolding(resumed, before);
  }
  const requeues = mostRequeues();

  await testbed.ask(paused, 'resume', HANDLERS);
  await shop.askAll('freeCounter');
  await shop.flow();
  return shop.finish(
    `${restarts} restarts, ${pauses} pauses; other processes requeued one event ${requeues} times`,
  );
};

/**
 * A process can remember its own requeues, but not those of others. So for each event, this counts the deliveries
 * to every process except the one that got it most often, and returns the highest count.
 */
function requeuesByOthers(deliveries: number[][]): number {
  const beyond = [...new Set(deliveries.flat())].map((n) => {
    const counts = deliveries.map((numbers) => numbers.filter((other) => other === n).length);
    return counts.reduce((sum, count) => sum + count) - Math.max(...counts);
  });
  return Math.max(0, ...beyond);
}
