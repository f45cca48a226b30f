import { type Tally, keyOf } from './tally';

export interface DeadLetter {
  handler: string;
  n: number;
  messageId: string | undefined;
  reason: string;
}

/** Every count but `accepted` is of pairs of an event and a subscription. */
export interface Figures {
  accepted: number;
  handled: number;
  deadLettered: number;
  duplicated: number;
  lost: number;
}

export interface Report extends Figures {
  /** What shows that the fault really affected the apps. */
  evidence: string;
  problems: string[];
}

/** The expected outcome of an event that a handler must never get. */
export const NOT_SUBSCRIBED = 'not subscribed';

/**
 * For each handler, what must become of event `n`: undefined if it must be handled, the reason if it must be
 * dead-lettered, or `NOT_SUBSCRIBED`.
 */
export type ExpectedOutcomes = Record<string, (n: number) => string | undefined>;

/** One key (see `keyOf`) for each pair of an event and a handler that must handle or dead-letter it. */
export function expectedKeys(expected: ExpectedOutcomes, numbers: Iterable<number>): string[] {
  return [...numbers].flatMap((n) =>
    Object.entries(expected).flatMap(([handler, outcomeOf]) =>
      outcomeOf(n) === NOT_SUBSCRIBED ? [] : keyOf(handler, n),
    ),
  );
}

/** Checks that each accepted event was handled, according to the ledgers, or is in a dead-letter queue of the broker. */
export function audit(
  tally: Tally,
  expected: ExpectedOutcomes,
  deadLetters: DeadLetter[],
): Omit<Report, 'evidence'> {
  const deadLettersByKey = new Map<string, DeadLetter[]>();
  for (const deadLetter of deadLetters) {
    const key = keyOf(deadLetter.handler, deadLetter.n);
    deadLettersByKey.set(key, [...(deadLettersByKey.get(key) ?? []), deadLetter]);
  }
  const figures = { accepted: tally.accepted.size, handled: 0, deadLettered: 0, duplicated: 0 };
  const [lost, wrongReason, changedId]: [string[], string[], string[]] = [[], [], []];
  const neverPublished = new Set([...tally.handled.keys(), ...deadLettersByKey.keys()]);

  for (const [handler, outcomeOf] of Object.entries(expected)) {
    for (const n of tally.refused.keys()) neverPublished.delete(keyOf(handler, n));
    for (const [n, messageId] of tally.accepted) {
      if (outcomeOf(n) === NOT_SUBSCRIBED) continue;
      const key = keyOf(handler, n);
      const [runs, dead] = [tally.handled.get(key) ?? [], deadLettersByKey.get(key) ?? []];
      neverPublished.delete(key);
      if (runs.length > 0) figures.handled++;
      else if (dead.length > 0) figures.deadLettered++;
      else lost.push(key);
      figures.duplicated += Math.max(runs.length + dead.length - 1, 0);
      if (dead.some(({ reason }) => reason !== outcomeOf(n))) wrongReason.push(key);
      if ([...runs, ...dead.map((deadLetter) => deadLetter.messageId)].some((id) => id !== messageId))
        changedId.push(key);
    }
  }
  const refused = [...tally.refused].map(([n, error]) => `${n} (${error})`);
  const problems = [
    ...listed('lost', lost),
    ...listed('wrongly dead-lettered', wrongReason),
    ...listed('with another messageId', changedId),
    ...listed('never published', [...neverPublished]),
    ...listed('refused to the publisher', refused),
  ];
  return { ...figures, lost: lost.length, problems };
}

/** Each call must have run exactly once, and have got its own result. */
export function auditRequests({ requests }: Tally, resultOf: (n: number) => unknown): string[] {
  const { called, served, answered, failed } = requests;
  const errors = [...failed].map(([n, error]) => `${n} (${error})`);
  const open = [...called].filter((n) => !answered.has(n) && !failed.has(n));
  const wrong = [...answered.keys()].filter((n) => answered.get(n) !== resultOf(n) || !served.has(n));
  const repeated = [...served.keys()].filter((n) => served.get(n)! > 1);
  return [
    ...listed('failed requests', errors),
    ...listed('requests without an end', open),
    ...listed('requests with a wrong result', wrong),
    ...listed('requests that ran twice', repeated),
  ];
}

/** One line that counts the cases and shows the first few, or no line if there are none. */
export function listed(what: string, cases: unknown[]): string[] {
  if (cases.length === 0) return [];
  return [`${cases.length} ${what}: ${cases.slice(0, 5).join(', ')}${cases.length > 5 ? ', …' : ''}`];
}
