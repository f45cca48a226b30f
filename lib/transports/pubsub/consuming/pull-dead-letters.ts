import { Header, textHeader, type Message } from '../../../engine/transport';
import type { Context } from '../context.interface';
import type { Api, Received } from '../service/api';
import { retryTransient } from '../service/retry-transient';
import { explain } from '../service/status';
import { decode, publishedAt } from '../wire/decode';
import type { Lease, Leases } from './leases';

const BATCH = 1000;
/** The most that is held in memory and sorted at a time. */
const [WINDOW_MESSAGES, WINDOW_BYTES] = [10_000, 64_000_000];
const MIN_EMPTY_PULLS = 3;
const PAUSE_MS = 100;

export interface PulledDeadLetter {
  readonly message: Message;
  readonly lease: Lease;
  readonly storedAt: number;
}

/**
 * Yields the dead letters stored before `began`, in windows sorted oldest first. Pub/Sub cannot browse or count, so each
 * is pulled and kept leased, which makes the next pull bring others, until none has come for `scanPatience`.
 */
export async function* pullDeadLetters(
  { api, settings }: Pick<Context, 'api' | 'settings'>,
  subscription: string,
  leases: Leases,
  began: number,
): AsyncGenerator<PulledDeadLetter[]> {
  const seen = new Map<string, Lease>();
  let window: PulledDeadLetter[] = [];
  let bytes = 0;
  let emptyPulls = 0;
  let foundAt = performance.now();
  const isWithinPatience = (): boolean => performance.now() - foundAt < settings.scanPatience;

  while (emptyPulls < MIN_EMPTY_PULLS || isWithinPatience()) {
    // A waiting pull finds more, but looks empty on a dead connection. Every other pull does not wait, to detect that.
    const waits = emptyPulls % 2 === 1 && isWithinPatience();
    if (waits) await api.pause(PAUSE_MS);
    const before = window.length;
    for (const { ackId, message: wire } of await pull(api, subscription, waits ? settings.pullTimeout : 0)) {
      const earlier = seen.get(wire!.messageId!);
      if (earlier) {
        earlier.ackId = ackId!;
        continue;
      }
      const deadLetter = { message: decode(wire!), lease: leases.hold(ackId!), storedAt: publishedAt(wire!) };
      seen.set(wire!.messageId!, deadLetter.lease);
      if (isLater(deadLetter, began)) continue;
      window.push(deadLetter);
      bytes += deadLetter.message.body.length;
    }
    if (window.length === before) {
      emptyPulls++;
      continue;
    }
    if (window.length >= WINDOW_MESSAGES || bytes >= WINDOW_BYTES) {
      yield window.sort(byAge);
      [window, bytes] = [[], 0];
    }
    [emptyPulls, foundAt] = [0, performance.now()];
  }
  yield window.sort(byAge);
}

function pull(api: Api, subscription: string, waitMs: number): Promise<Received[]> {
  return retryTransient(api, () => api.pull(subscription, BATCH, waitMs)).catch((error: unknown) => {
    throw explain(error, `read "${subscription}"`, 'subscriber');
  });
}

/** Whether it was dead-lettered after the scan began. Pub/Sub's clock and the writer's must agree, as either may be ahead. */
function isLater(deadLetter: PulledDeadLetter, began: number): boolean {
  return Math.floor(deadLetter.storedAt) > began && !(failedAt(deadLetter) <= began);
}

function failedAt({ message }: PulledDeadLetter): number {
  return Date.parse(textHeader(message.headers, Header.failedAt) ?? '');
}

function byAge(a: PulledDeadLetter, b: PulledDeadLetter): number {
  return a.storedAt - b.storedAt || failedAt(a) - failedAt(b) || 0;
}
