import { SeededRandom } from '../../../lib/contract/samples/seeded-random';
import { postgresScope } from '../../support/postgres';
import type { AppProcess } from '../harness/app-process';
import { Bank, type Role, ROLES } from '../harness/bank';
import { prove, type Scenario } from '../harness/scenario';

const STEPS_A_TRANSFER = { bookkeeper: 2, teller: 3, relay: 1 };

export const transfers: Scenario = async (context) => {
  const { testbed, short, seed } = context;
  const { tally } = testbed;
  const [total, kills] = short ? [1200, 6] : [10_000, 30];
  const db = await postgresScope({ database: true });
  testbed.defer(db.clean);
  const bank = await Bank.open(context, db.url);
  const apps = {} as Record<Role, AppProcess>;
  await Promise.all(ROLES.map(async (role) => (apps[role] = await bank.start(role))));

  const random = new SeededRandom(`${seed} kills`);
  const cutShort = { teller: 0, relay: 0, bookkeeper: 0 };
  const endOf = (round: number) => Math.round((total * round) / kills);

  // In each round, one process kills itself at a random step of its work on that round's transfers.
  for (let round = 0; round < kills; round++) {
    const role = ROLES[round % ROLES.length]!;
    const victim = apps[role];
    victim.mayDie = true;
    const steps = random.integer(1, Math.floor(0.75 * (total / kills) * STEPS_A_TRANSFER[role]));
    // The first kill of each role has no lag, so that it is sure to leave work half done.
    victim.tell('arm', { steps, lag: round < ROLES.length ? 0 : random.pick([0, 1, 3]) });
    await testbed.until('the kill switch to be armed', () => victim.count('armed'));
    apps.teller.tell('transfer', bank.next(endOf(round + 1) - endOf(round)));
    await testbed.death(victim);
    if (role === 'teller') cutShort.teller += tally.unconfirmed - tally.rolledBack.size;
    if (role === 'relay') cutShort.relay += await bank.count('eventbus.outbox');
    if (role === 'bookkeeper') cutShort.bookkeeper += tally.running(victim);
    apps[role] = await bank.start(role);
    if (role === 'teller') apps.teller.tell('transfer', bank.open);
    await bank.untilDebited();
  }

  const report = await bank.finish(`${kills} kills`);
  for (const role of ROLES) prove(cutShort[role] > 0, `the ${role} was killed in the middle of its work`);
  return report;
};
