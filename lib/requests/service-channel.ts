import type { Engine } from '../engine';
import { quote, toError, unlessAborted } from '../util';
import { decodeBody, hasTooManyValues, type ReplyBody } from './protocol';
import { RequestError } from './request.error';

/** How long a call may take. */
export interface TimeLimit {
  /** Milliseconds since the epoch. */
  readonly deadline: number;
  readonly signal: AbortSignal;
}

export interface ReceivedReply {
  readonly reply: ReplyBody;
  readonly bytes: Buffer;
}

/** Sends requests to one service's instances. It rejects only with a `RequestError` or the signal's reason. */
export class ServiceChannel {
  constructor(
    private readonly engine: Engine,
    readonly service: string,
  ) {}

  /** For plugins. Undefined before the bus has connected, and where the transport does not tell. */
  get address(): { readonly destination: string; readonly routingKey: string } | undefined {
    return this.engine.connected?.requests?.addressOf?.(this.service);
  }

  async send(request: Buffer, { deadline, signal }: TimeLimit): Promise<ReceivedReply> {
    const { service } = this;
    let bytes: Buffer | undefined;
    try {
      const connection = this.engine.connected ?? (await unlessAborted(signal, this.engine.connect()));
      signal.throwIfAborted();
      const timeout = Math.max(1, deadline - Date.now());
      bytes = await connection.requests!.call(service, request, { timeout, signal });
    } catch (error) {
      signal.throwIfAborted();
      throw new RequestError('UNAVAILABLE', `Cannot reach ${quote(service)}: ${toError(error).message}`);
    }
    if (!bytes)
      throw new RequestError(
        'NO_SERVICE',
        `No instance of ${quote(service)} serves requests. Check the name, and that it is running.`,
      );
    const { maxValues } = this.engine.runtime.settings;
    if (hasTooManyValues(bytes, maxValues)) {
      throw new RequestError(
        'TOO_LARGE',
        `The reply of ${quote(service)} holds more values than limits.maxValues, ${maxValues}.`,
      );
    }
    const reply = decodeBody<ReplyBody>(bytes);
    if (reply) return { reply, bytes };
    throw new RequestError('INVALID_RESULT', `The reply of ${quote(service)} is no JSON object.`);
  }

  /** Undefined where the transport cannot tell. */
  async countInstances(signal: AbortSignal): Promise<number | undefined> {
    const counting = this.engine.connected?.requests?.countInstances?.(this.service);
    const count = counting?.catch(() => undefined);
    return count && unlessAborted(signal, count);
  }
}
