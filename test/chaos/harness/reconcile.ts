import { ACCOUNTS, OPENING_BALANCE, transferOf } from '../apps/bank';
import { listed } from './audit';

export const upTo = (count: number): number[] => Array.from({ length: count }, (_, index) => index);

/** What the bank's database holds in the end. */
export interface BankState {
  /** The number of each transfer that was credited, once for each time. */
  credits: number[];
  /** By account. */
  balances: number[];
}

/** Compares the database with the state after `total` transfers, which is computed from the seed alone. */
export function reconcile(state: BankState, seed: string, total: number) {
  const credits = new Map<number, number>();
  for (const n of state.credits) credits.set(n, (credits.get(n) ?? 0) + 1);
  const balances = upTo(ACCOUNTS).map(() => OPENING_BALANCE);
  const committed = new Set<number>();
  for (const n of upTo(total)) {
    const { from, to, amount, rollsBack } = transferOf(seed, n);
    if (rollsBack) continue;
    committed.add(n);
    balances[from]! -= amount;
    balances[to]! += amount;
  }
  const lost = [...committed].filter((n) => !credits.has(n));
  const credited = [...credits.keys()];
  const twice = credited.filter((n) => credits.get(n)! > 1);
  const uncommitted = credited.filter((n) => !committed.has(n));
  const wrong = upTo(ACCOUNTS).filter((id) => state.balances[id] !== balances[id]);
  const problems = [
    ...listed('lost', lost),
    ...listed('credited twice', twice),
    ...listed('credited though rolled back', uncommitted),
    ...listed('accounts with a wrong balance', wrong),
  ];
  return { handled: committed.size - lost.length, lost: lost.length, problems };
}
