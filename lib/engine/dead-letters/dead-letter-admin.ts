import { unlessAborted } from '../../util';
import type { BusSettings } from '../options/bus-settings';
import { withoutHistory, type Message, type TransportConnection } from '../transport';
import type {
  DeadLetter,
  DeadLetterDetails,
  DeadLetterQueues,
  ListOptions,
  ReplayOptions,
} from './dead-letters.interface';
import { assertCallOptions, filterOf, matcherOf } from './filter';
import { GroupCounter } from './group-counter';
import { detailsOf } from './letter-details';
import { StoredLetter } from './stored-letter';

const MAX_PAGE_BYTES = 16 * 2 ** 20;

type Scan<T> = (visit: (message: Message) => T | 'keep' | 'stop') => Promise<void>;

export function createDeadLetterAdmin(
  settings: BusSettings,
  connect: () => Promise<TransportConnection>,
  subscriptionOf: (name: string) => string,
): DeadLetterQueues {
  async function open(name: string, signal?: AbortSignal): Promise<[TransportConnection, string]> {
    if (typeof name !== 'string' || name === '')
      throw new TypeError('deadLetters needs the name of a subscription.');
    signal?.throwIfAborted();
    return [await unlessAborted(signal, connect()), subscriptionOf(name)];
  }

  /** Shows `see` the dead letters that match, and leaves them in place. */
  async function read(
    name: string,
    options: ListOptions,
    see: (letter: StoredLetter) => void,
  ): Promise<number> {
    const { signal } = options;
    const [connection, subscription] = await open(name, signal);
    return select<'keep'>(
      (visit) => connection.scanDeadLetters(subscription, visit, { signal }),
      options,
      (letter) => (see(letter), 'keep'),
    );
  }

  return {
    async list(name, options = {}) {
      assertCallOptions('list', options);
      const listed: DeadLetter[] = [];
      await read(name, options, (letter) => listed.push(letter.toDeadLetter()));
      return listed;
    },

    async page(name, options = {}) {
      assertCallOptions('page', options);
      const { offset = 0, limit = 50, signal } = options;
      const letters: DeadLetterDetails[] = [];
      let [seen, pageBytes] = [0, 0];
      const total = await read(name, { ...filterOf(options), signal }, (letter) => {
        if (seen++ < offset || letters.length >= limit || pageBytes >= MAX_PAGE_BYTES) return;
        const { details, bytes } = detailsOf(letter, settings);
        letters.push(details);
        pageBytes += bytes;
      });
      return { total, letters };
    },

    async groups(name, options = {}) {
      assertCallOptions('groups', options);
      const counter = new GroupCounter();
      await read(name, options, (letter) => counter.add(letter));
      return counter.largest(options.maxGroups ?? 100, filterOf(options));
    },

    async replay(name, options = {}) {
      assertCallOptions('replay', options);
      const { signal } = options;
      const [connection, subscription] = await open(name, signal);
      return select<{ replay: Message['headers'] }>(
        (visit) => connection.scanDeadLetters(subscription, visit, { signal }),
        options,
        ({ message }) => ({ replay: withoutHistory(message.headers) }),
      );
    },

    async purge(name: string, ...rest: unknown[]) {
      // `names.map(purge)` passes an index and the list, which are no filter.
      if (rest.length === 0 || (typeof rest[0] === 'number' && Array.isArray(rest[1]))) {
        const [connection, subscription] = await open(name);
        return connection.purgeDeadLetters(subscription);
      }
      assertCallOptions('purge', rest[0]);
      const options = rest[0] as ReplayOptions;
      const { signal } = options;
      const [connection, subscription] = await open(name, signal);
      if (!connection.removeDeadLetters) {
        throw new Error(
          `The transport ${settings.transport.name} cannot purge by a filter, since it has no removeDeadLetters. Nothing was deleted. Replay the dead letters to keep, and then purge without a filter.`,
        );
      }
      return select<'remove'>(
        (visit) => connection.removeDeadLetters!(subscription, visit, { signal }),
        options,
        () => 'remove',
      );
    },
  };
}

/**
 * Gives the verdict of `pick` for each dead letter that matches, up to the limit, and resolves to their count. An abort or
 * a throw stops the scan first and rejects afterwards, so that every transport finishes what was picked before.
 */
async function select<T>(
  scan: Scan<T>,
  options: ReplayOptions,
  pick: (letter: StoredLetter) => T,
): Promise<number> {
  const { signal, onProgress } = options;
  const limit = Math.min(options.limit ?? Infinity, options.fingerprint === undefined ? Infinity : 1);
  const matches = matcherOf(options);
  let count = 0;
  let failure: { error: unknown } | undefined;
  await scan((message) => {
    if (count >= limit || failure) return 'stop';
    try {
      signal?.throwIfAborted();
      const letter = new StoredLetter(message);
      if (!matches(letter)) return 'keep';
      onProgress?.(count + 1);
      const verdict = pick(letter);
      return ++count >= limit && verdict === 'keep' ? 'stop' : verdict;
    } catch (error) {
      failure = { error };
      return 'stop';
    }
  });
  if (failure) throw failure.error;
  return count;
}
