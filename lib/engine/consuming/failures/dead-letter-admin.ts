import { messageIdOf } from '../decoding/message-decoder';
import {
  countHeader,
  Header,
  textHeader,
  withoutHistory,
  type Message,
  type TransportConnection,
} from '../../transport';
import { assertOptions, callable, integer, shape, text } from '../../../util';
import type { DeadLetterReason } from '../outcome.interface';

export interface DeadLetter {
  readonly topic: string;
  readonly messageId: string | undefined;
  /** The bytes as they arrived. */
  readonly body: Buffer;
  /** `unknown` for a message that something else put among the dead letters. */
  readonly reason: DeadLetterReason | 'unknown';
  /** The error's name and message, cut to 1,000 bytes. */
  readonly error: string;
  readonly retryCount: number;
  /** ISO 8601. */
  readonly failedAt: string | undefined;
}

export interface ReplayOptions {
  messageId?: string;
  limit?: number;
  /** Told how many letters have been picked so far. */
  onProgress?: (count: number) => void;
}

/** `subscription` is any service's subscription, or the name of one of this service's handlers. */
export interface DeadLetters {
  /** Oldest first. The letters stay where they are. */
  list(subscription: string, options?: { limit?: number }): Promise<DeadLetter[]>;
  /** Sends the letters present at the call back to that subscription alone, with their retries reset. */
  replay(subscription: string, options?: ReplayOptions): Promise<number>;
  purge(subscription: string): Promise<number>;
}

const listOptions = shape({ limit: integer(0) });
const replayOptions = shape({ messageId: text, limit: integer(0), onProgress: callable });

export function createDeadLetterAdmin(
  connect: () => Promise<TransportConnection>,
  subscriptionOf: (name: string) => string,
): DeadLetters {
  const resolve = (name: string): string => {
    if (typeof name !== 'string' || name === '')
      throw new TypeError('deadLetters needs the name of a subscription.');
    return subscriptionOf(name);
  };
  return {
    async list(subscription, options = {}) {
      assertOptions('deadLetters.list', listOptions, options);
      const letters: DeadLetter[] = [];
      const { limit = Infinity } = options;
      await (
        await connect()
      ).scanDeadLetters(resolve(subscription), (letter) => {
        if (letters.length < limit) letters.push(describeLetter(letter));
        return letters.length < limit ? 'keep' : 'stop';
      });
      return letters;
    },

    async replay(subscription, options = {}) {
      assertOptions('deadLetters.replay', replayOptions, options);
      const { messageId, limit = Infinity, onProgress } = options;
      let count = 0;
      await (
        await connect()
      ).scanDeadLetters(resolve(subscription), (letter) => {
        if (count >= limit) return 'stop';
        if (messageId !== undefined && messageIdOf(letter) !== messageId) return 'keep';
        count++;
        onProgress?.(count);
        return { replay: withoutHistory(letter.headers) };
      });
      return count;
    },

    async purge(subscription) {
      return (await connect()).purgeDeadLetters(resolve(subscription));
    },
  };
}

function describeLetter(letter: Message): DeadLetter {
  const { headers, body, routingKey } = letter;
  return {
    topic: textHeader(headers, Header.topic) ?? routingKey,
    messageId: messageIdOf(letter),
    body,
    reason: (textHeader(headers, Header.reason) as DeadLetterReason | undefined) ?? 'unknown',
    error: textHeader(headers, Header.error) ?? '',
    retryCount: countHeader(headers, Header.retryCount),
    failedAt: textHeader(headers, Header.failedAt),
  };
}
