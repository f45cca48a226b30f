import { ADDED_EVENTS, operationOf, topicOf } from '../apps/shop-contract';
import type { Actor } from '../harness/actor';
import type { Books } from '../harness/books';
import { prove, type Scenario } from '../harness/scenario';
import { Shop } from '../harness/shop';

const INSTANCES = 3;
/** How many of each added event every old instance must be sent while the versions run side by side. */
const MEETINGS = 10;

const isAdded = (n: number) => ADDED_EVENTS.includes(topicOf(n));
const isOld = (instance: Actor) => instance.settings.version === 1;

export const deploy: Scenario = async ({ stage, broker }) => {
  const { books } = stage;
  const shop = await Shop.start(stage, { url: (await broker()).url, instances: INSTANCES });
  let refunds = 0;

  /** Lets the versions run side by side until each old instance has met each added event. */
  async function mix(): Promise<void> {
    const old = shop.instances.filter(isOld);
    const counts = () => old.flatMap((instance) => ADDED_EVENTS.map((topic) => sent(books, topic, instance)));
    const [before, refundsBefore] = [counts(), refundsIn(books)];
    const least = () => Math.min(...counts().map((count, index) => count - before[index]!));
    await shop.flow();
    await stage.expect('the old instances to be sent the added events', () => least() >= MEETINGS, least);
    refunds += refundsIn(books) - refundsBefore;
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
  await shop.drain('the added events to drain', [...books.accepted.keys()].filter(isAdded));
  await shop.replaceOldest({ version: 1 });
  await shop.flow();

  const everOld = [...shop.retired, ...shop.instances].filter(isOld);
  const [named, patterned] = ADDED_EVENTS.map((topic) => sent(books, topic, ...everOld));
  prove(refunds > 0, 'the added operation was called while old instances served');
  return shop.finish(
    `old instances met ${named} added events by name, ${patterned} by pattern, beside ${refunds} calls of the added operation`,
  );
};

/** How many events of a topic the broker has delivered to one of these instances. */
function sent(books: Books, topic: string, ...instances: Actor[]): number {
  return new Set(
    instances.flatMap((instance) => books.deliveredTo(instance).filter((n) => topicOf(n) === topic)),
  ).size;
}

const refundsIn = (books: Books) =>
  [...books.requests.called].filter((n) => operationOf(n) === 'refund').length;
