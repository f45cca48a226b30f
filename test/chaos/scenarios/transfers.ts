import { SeededRandom } from '../../../lib/contract/samples/seeded-random';
import { postgresScope } from '../../support/postgres';
import type { Actor } from '../harness/actor';
import { Bank, type Role, ROLES } from '../harness/bank';
import { prove, type Scenario } from '../harness/scenario';

const STEPS_A_TRANSFER = { bookkeeper: 2, teller: 3, relay: 1 };

export const transfers: Scenario = async (context) => {
  const { stage, short, seed } = context;
  const { books } = stage;
  const [total, kills] = short ? [1200, 6] : [10_000, 30];
  const db = await postgresScope({ database: true });
  stage.defer(db.clean);
  const bank = await Bank.open(context, db.url);
  const apps = {} as Record<Role, Actor>;
  await Promise.all(ROLES.map(async (role) => (apps[role] = await bank.start(role))));

  const dice = new SeededRandom(`${seed} kills`);
  const cutShort = { teller: 0, relay: 0, bookkeeper: 0 };
  const endOf = (round: number) => Math.round((total * round) / kills);

  // Each share of the transfers costs one process its life, at a random step of its work on them.
  for (let round = 0; round < kills; round++) {
    const role = ROLES[round % ROLES.length]!;
    const victim = apps[role];
    victim.mayDie = true;
    const steps = dice.integer(1, Math.floor(0.75 * (total / kills) * STEPS_A_TRANSFER[role]));
    // The first kill of each has no lag, so that it is sure to leave work half done.
    victim.tell('arm', { steps, lag: round < ROLES.length ? 0 : dice.pick([0, 1, 3]) });
    await stage.until('the fuse', () => victim.count('armed'));
    apps.teller.tell('transfer', bank.next(endOf(round + 1) - endOf(round)));
    await stage.death(victim);
    if (role === 'teller') cutShort.teller += books.unconfirmed - books.rolledBack.size;
    if (role === 'relay') cutShort.relay += await bank.count('eventbus.outbox');
    if (role === 'bookkeeper') cutShort.bookkeeper += books.running(victim);
    apps[role] = await bank.start(role);
    if (role === 'teller') apps.teller.tell('transfer', bank.open);
    await bank.untilDebited();
  }

  const report = await bank.finish(`${kills} kills`);
  for (const role of ROLES) prove(cutShort[role] > 0, `the ${role} was killed in the middle of its work`);
  return report;
};
