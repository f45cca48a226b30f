import { ADDED_EVENTS, operationOf, topicOf } from '../apps/shop-contract';
import type { AppProcess } from '../harness/app-process';
import type { Tally } from '../harness/tally';
import { prove, type Scenario } from '../harness/scenario';
import { Shop } from '../harness/shop';

const INSTANCES = 3;
/** How many of each added event every old instance must be sent while the versions run side by side. */
const MIN_ADDED_EVENTS = 10;

const isAdded = (n: number) => ADDED_EVENTS.includes(topicOf(n));
const isOld = (instance: AppProcess) => instance.settings.version === 1;

export const deploy: Scenario = async ({ testbed, broker }) => {
  const { tally } = testbed;
  const shop = await Shop.start(testbed, { url: (await broker()).url, instances: INSTANCES });
  let refunds = 0;

  /** Lets the versions run side by side until each old instance has been sent each added event. */
  async function mix(): Promise<void> {
    const old = shop.instances.filter(isOld);
    const counts = () => old.flatMap((instance) => ADDED_EVENTS.map((topic) => sent(tally, topic, instance)));
    const [before, refundsBefore] = [counts(), refundsIn(tally)];
    const least = () => Math.min(...counts().map((count, index) => count - before[index]!));
    await shop.flow();
    await testbed.expect(
      'the old instances to be sent the added events',
      () => least() >= MIN_ADDED_EVENTS,
      least,
    );
    refunds += refundsIn(tally) - refundsBefore;
  }

  await shop.flow();

  // The added events and the added operation are used as soon as one instance has them.
  await shop.replaceOldest({ version: 2 });
  const storefront = await shop.startStorefront({ version: 2 });
  while (shop.instances.some(isOld)) {
    await mix();
    await shop.replaceOldest({ version: 2 });
  }
  await shop.flow();

  // The rollback keeps one new instance until the added events have stopped and drained.
  for (let left = INSTANCES; left > 1; left--) {
    await shop.replaceOldest({ version: 1 });
    await mix();
  }
  await shop.stopStorefront(storefront);
  await shop.drain('the added events to drain', [...tally.accepted.keys()].filter(isAdded));
  await shop.replaceOldest({ version: 1 });
  await shop.flow();

  const everOld = [...shop.retired, ...shop.instances].filter(isOld);
  const [named, patterned] = ADDED_EVENTS.map((topic) => sent(tally, topic, ...everOld));
  prove(refunds > 0, 'the added operation was called while old instances served');
  return shop.finish(
    `old instances met ${named} added events by name, ${patterned} by pattern, beside ${refunds} calls of the added operation`,
  );
};

/** How many events of a topic the broker has delivered to one of these instances. */
function sent(tally: Tally, topic: string, ...instances: AppProcess[]): number {
  return new Set(
    instances.flatMap((instance) => tally.deliveredTo(instance).filter((n) => topicOf(n) === topic)),
  ).size;
}

const refundsIn = (tally: Tally) =>
  [...tally.requests.called].filter((n) => operationOf(n) === 'refund').length;
