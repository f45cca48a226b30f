import { type Books, keyOf } from './books';

export interface Letter {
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
  /** What shows that the fault struck. */
  evidence: string;
  problems: string[];
}

/** The fate of an event that a handler must never get. */
export const NOT_SUBSCRIBED = 'not subscribed';

/** For each handler, why it must dead-letter an event, or undefined if it must handle it, or `NOT_SUBSCRIBED`. */
export type Fates = Record<string, (n: number) => string | undefined>;

/** The `keyOf` each of these events with each handler that must handle or dead-letter it. */
export function dueKeys(fates: Fates, numbers: Iterable<number>): string[] {
  return [...numbers].flatMap((n) =>
    Object.entries(fates).flatMap(([handler, fateOf]) =>
      fateOf(n) === NOT_SUBSCRIBED ? [] : keyOf(handler, n),
    ),
  );
}

/** Holds each accepted event against the ledgers and against the letters that really lie in the broker. */
export function audit(books: Books, fates: Fates, letters: Letter[]): Omit<Report, 'evidence'> {
  const parked = new Map<string, Letter[]>();
  for (const letter of letters) {
    const key = keyOf(letter.handler, letter.n);
    parked.set(key, [...(parked.get(key) ?? []), letter]);
  }
  const figures = { accepted: books.accepted.size, handled: 0, deadLettered: 0, duplicated: 0 };
  const [lost, misjudged, renamed]: [string[], string[], string[]] = [[], [], []];
  const strays = new Set([...books.handled.keys(), ...parked.keys()]);

  for (const [handler, fateOf] of Object.entries(fates)) {
    for (const n of books.refused.keys()) strays.delete(keyOf(handler, n));
    for (const [n, messageId] of books.accepted) {
      if (fateOf(n) === NOT_SUBSCRIBED) continue;
      const key = keyOf(handler, n);
      const [runs, dead] = [books.handled.get(key) ?? [], parked.get(key) ?? []];
      strays.delete(key);
      if (runs.length > 0) figures.handled++;
      else if (dead.length > 0) figures.deadLettered++;
      else lost.push(key);
      figures.duplicated += Math.max(runs.length + dead.length - 1, 0);
      if (dead.some(({ reason }) => reason !== fateOf(n))) misjudged.push(key);
      if ([...runs, ...dead.map((letter) => letter.messageId)].some((id) => id !== messageId))
        renamed.push(key);
    }
  }
  const refused = [...books.refused].map(([n, error]) => `${n} (${error})`);
  const problems = [
    ...listed('lost', lost),
    ...listed('wrongly dead-lettered', misjudged),
    ...listed('with another messageId', renamed),
    ...listed('never published', [...strays]),
    ...listed('refused to the publisher', refused),
  ];
  return { ...figures, lost: lost.length, problems };
}

/** Each call must have run exactly once, and have got its own result. */
export function auditRequests({ requests }: Books, resultOf: (n: number) => unknown): string[] {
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

/** One line about the cases, or none without any. */
export function listed(what: string, cases: unknown[]): string[] {
  if (cases.length === 0) return [];
  return [`${cases.length} ${what}: ${cases.slice(0, 5).join(', ')}${cases.length > 5 ? ', …' : ''}`];
}
