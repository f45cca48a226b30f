// The transfers of one seed, which the scenario and the teller each work out for themselves.
import { SeededRandom } from '../../../lib/contract/samples/seeded-random';

export const ACCOUNTS = 50;
export const OPENING_BALANCE = 1_000_000;

export function transferOf(seed: string, n: number) {
  const dice = new SeededRandom(`${seed} transfer ${n}`);
  const from = dice.integer(0, ACCOUNTS - 1);
  const to = (from + dice.integer(1, ACCOUNTS - 1)) % ACCOUNTS;
  return { from, to, amount: dice.integer(1, 999), rollsBack: dice.integer(1, 10) === 1 };
}
