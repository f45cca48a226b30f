import { Header, textHeader, type Message } from '../../../engine/transport';
import type { Context } from '../context.interface';
import type { Api, Received } from '../service/api';
import { patiently } from '../service/patiently';
import { explain } from '../service/status';
import { decode, publishedAt } from '../wire/decode';
import type { Lease, Leases } from './leases';

const BATCH = 1000;
/** So much is held and sorted at a time. */
const [WINDOW_LETTERS, WINDOW_BYTES] = [10_000, 64_000_000];
const LEAST_EMPTY_PULLS = 3;
const PAUSE_MS = 100;

export interface Letter {
  readonly message: Message;
  readonly lease: Lease;
  readonly storedAt: number;
}

/**
 * Gives the letters stored before `began`, a window at a time, each oldest first. Pub/Sub has no way to browse or
 * count: every letter is pulled and stays leased, so that the next pull brings others, until none has come for a while.
 */
export async function* readLetters(
  { api, settings }: Pick<Context, 'api' | 'settings'>,
  subscription: string,
  leases: Leases,
  began: number,
): AsyncGenerator<Letter[]> {
  const seen = new Map<string, Lease>();
  let window: Letter[] = [];
  let bytes = 0;
  let emptyPulls = 0;
  let foundAt = performance.now();
  const isPatient = (): boolean => performance.now() - foundAt < settings.scanPatience;

  while (emptyPulls < LEAST_EMPTY_PULLS || isPatient()) {
    // A waiting pull finds more, but looks empty when the link is dead. One that does not wait tells the difference.
    const waits = emptyPulls % 2 === 1 && isPatient();
    if (waits) await api.pause(PAUSE_MS);
    const before = window.length;
    for (const { ackId, message: wire } of await pull(api, subscription, waits ? settings.pullTimeout : 0)) {
      const earlier = seen.get(wire!.messageId!);
      if (earlier) {
        earlier.ackId = ackId!;
        continue;
      }
      const letter = { message: decode(wire!), lease: leases.hold(ackId!), storedAt: publishedAt(wire!) };
      seen.set(wire!.messageId!, letter.lease);
      if (isLater(letter, began)) continue;
      window.push(letter);
      bytes += letter.message.body.length;
    }
    if (window.length === before) {
      emptyPulls++;
      continue;
    }
    if (window.length >= WINDOW_LETTERS || bytes >= WINDOW_BYTES) {
      yield window.sort(byAge);
      [window, bytes] = [[], 0];
    }
    [emptyPulls, foundAt] = [0, performance.now()];
  }
  yield window.sort(byAge);
}

function pull(api: Api, subscription: string, waitMs: number): Promise<Received[]> {
  return patiently(api, () => api.pull(subscription, BATCH, waitMs)).catch((error: unknown) => {
    throw explain(error, `read "${subscription}"`, 'subscriber');
  });
}

/** Only if both Pub/Sub's clock and the writer's say so, since either may be ahead of ours. */
function isLater(letter: Letter, began: number): boolean {
  return Math.floor(letter.storedAt) > began && !(failedAt(letter) <= began);
}

function failedAt({ message }: Letter): number {
  return Date.parse(textHeader(message.headers, Header.failedAt) ?? '');
}

function byAge(a: Letter, b: Letter): number {
  return a.storedAt - b.storedAt || failedAt(a) - failedAt(b) || 0;
}
