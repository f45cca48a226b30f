import { messageIdOf, topicOf } from '../../wire/message-identity';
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
  /** Told how many dead-lettered messages have been picked so far. */
  onProgress?: (count: number) => void;
}

/** `subscription` is any service's subscription, or the name of one of this service's handlers. */
export interface DeadLetters {
  /** Oldest first. It removes none of them. */
  list(subscription: string, options?: { limit?: number }): Promise<DeadLetter[]>;
  /** Sends the dead letters present at the call back to that subscription alone, with their retry counts reset. */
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
      const listed: DeadLetter[] = [];
      const { limit = Infinity } = options;
      const connection = await connect();
      await connection.scanDeadLetters(resolve(subscription), (message) => {
        if (listed.length < limit) listed.push(toDeadLetter(message));
        return listed.length < limit ? 'keep' : 'stop';
      });
      return listed;
    },

    async replay(subscription, options = {}) {
      assertOptions('deadLetters.replay', replayOptions, options);
      const { messageId, limit = Infinity, onProgress } = options;
      let count = 0;
      const connection = await connect();
      await connection.scanDeadLetters(resolve(subscription), (message) => {
        if (count >= limit) return 'stop';
        if (messageId !== undefined && messageIdOf(message) !== messageId) return 'keep';
        count++;
        onProgress?.(count);
        return { replay: withoutHistory(message.headers) };
      });
      return count;
    },

    async purge(subscription) {
      return (await connect()).purgeDeadLetters(resolve(subscription));
    },
  };
}

function toDeadLetter(message: Message): DeadLetter {
  const { headers, body } = message;
  return {
    topic: topicOf(message),
    messageId: messageIdOf(message),
    body,
    reason: (textHeader(headers, Header.reason) as DeadLetterReason | undefined) ?? 'unknown',
    error: textHeader(headers, Header.error) ?? '',
    retryCount: countHeader(headers, Header.retryCount),
    failedAt: textHeader(headers, Header.failedAt),
  };
}
