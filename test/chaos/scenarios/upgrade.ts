// Instances of the release and of the sources side by side. Only the library differs: the apps are the same.
import { postgresScope } from '../../support/postgres';
import type { AppProcess } from '../harness/app-process';
import { Bank } from '../harness/bank';
import type { Handovers } from '../harness/handovers';
import { depthOf } from '../harness/inspector';
import { buildRelease } from '../../support/release';
import { prove, type Scenario } from '../harness/scenario';
import { Shop } from '../harness/shop';

const onRelease = (app: AppProcess) => app.settings.release !== undefined;
const onSources = (app: AppProcess) => !onRelease(app);

/** How many went from the release to the sources, and how many the other way. */
const crossings = (things: Handovers) => [
  things.count(onRelease, onSources),
  things.count(onSources, onRelease),
];
const fewestCrossings = (things: Handovers) => Math.min(...crossings(things));

export const upgrade: Scenario = async ({ testbed, short, broker }) => {
  const { tally } = testbed;
  const { url } = await broker();
  const old = { release: buildRelease() };
  const shop = await Shop.start(testbed, { url, instances: 2, retryDelay: 1000, build: old });
  const amount = short ? 30 : 60;

  /** The release drops calls when it shuts down under them, so the callers pause while one of its instances stops. */
  async function retireRelease(): Promise<void> {
    const askCallers = (command: string) =>
      Promise.all(shop.storefronts.map((storefront) => testbed.ask(storefront, command, ['calls'])));
    await askCallers('stop');
    await shop.stopInstance(shop.instances.find(onRelease)!);
    await askCallers('start');
    await shop.flow(amount);
  }

  const deadQueues = ['ByName', 'ByPattern'].map((handler) => `${testbed.name}.${handler}.dead`);
  let deadLetters = 0;
  await shop.flow(amount);
  await testbed.expect('dead letters', async () => (deadLetters = await depthOf(url, deadQueues)) > 0);
  await testbed.expect('waiting retries', () => tally.waitingRetries > 0);

  // Each library publishes to both and calls both, and runs the retries that the other has stored.
  const [first] = await Promise.all([shop.startInstance(), shop.startStorefront()]);
  await shop.flow(amount);
  await retireRelease();
  const crossed = () => fewestCrossings(tally.retries);
  await testbed.expect('retries to cross both ways', () => crossed() >= 5, crossed);

  // An upgrade can be rolled back: the release boots on the queues that the new version has declared, and an instance
  // of the new version shuts down beside it.
  await shop.startInstance(old);
  await shop.stopInstance(first);
  await shop.flow(amount);

  await Promise.all([shop.startInstance(), shop.startInstance()]);
  while (shop.instances.some(onRelease)) await retireRelease();
  await shop.stopStorefront(shop.storefronts.find(onRelease)!);
  await shop.flow(amount);

  const [up, down] = crossings(tally.retries);
  return shop.finish(
    `${deadLetters} dead letters at the start; ${up} retries went to the sources, ${down} to the release`,
  );
};

export const upgradeTables: Scenario = async (context) => {
  const { testbed, short } = context;
  const { tally } = testbed;
  const batch = short ? 200 : 300;
  const old = { release: buildRelease() };
  const db = await postgresScope({ database: true });
  testbed.defer(db.clean);
  const bank = await Bank.open(context, db.url);

  async function transfer(...tellers: AppProcess[]): Promise<void> {
    for (const teller of tellers) teller.tell('transfer', bank.next(batch / tellers.length));
    await bank.untilDebited();
  }

  /** Leaves a teller's rows in the outbox, for a relay on the other library to boot on and send. */
  async function handOver(
    teller: AppProcess,
    relay: AppProcess,
  ): Promise<{ rows: number; successor: AppProcess }> {
    await bank.untilQuiet();
    await testbed.stop(relay);
    await transfer(teller);
    const rows = await bank.count('eventbus.outbox');
    prove(rows > 0, 'rows waited in the outbox');
    const successor = await bank.start('relay', onRelease(teller) ? {} : old);
    await bank.untilQuiet();
    return { rows, successor };
  }

  // The release makes the tables, and dead-letters some transfers: half before their commit, half after it.
  const [oldBookkeeper, oldTeller, oldRelay] = await Promise.all([
    bank.start('bookkeeper', { ...old, unreliable: true }),
    bank.start('teller', old),
    bank.start('relay', old),
  ]);
  await transfer(oldTeller);
  await testbed.until('dead letters', () => tally.deadLettered.size > 0);

  // The sources boot on tables that are in use.
  const [bookkeeper, teller] = await Promise.all([
    bank.start('bookkeeper', { unreliable: true }),
    bank.start('teller'),
    transfer(oldTeller),
  ]);
  const up = await handOver(oldTeller, oldRelay);
  const down = await handOver(teller, up.successor);

  // Two of each role, until each library has skipped duplicates because of the other's inbox records.
  await bank.start('relay');
  for (let round = 0; round === 0 || fewestCrossings(tally.inboxRecords) === 0; round++) {
    prove(round < 20, 'duplicates crossed between the libraries both ways');
    await transfer(oldTeller, teller);
  }

  await Promise.all([transfer(teller), testbed.stop(oldBookkeeper, oldTeller, down.successor)]);
  await testbed.ask(bookkeeper, 'stopRefusing');
  await testbed.until('the last dead letters', () => tally.running(bookkeeper) === 0);
  const replayed = await testbed.ask<number>(bookkeeper, 'replay');
  prove(replayed > 0, 'dead letters were replayed');

  const [found, foundByRelease] = crossings(tally.inboxRecords);
  return bank.finish(
    `${up.rows} outbox rows and ${found} inbox records went to the sources, ${down.rows} and ${foundByRelease} to the release; ${replayed} dead letters replayed`,
  );
};
