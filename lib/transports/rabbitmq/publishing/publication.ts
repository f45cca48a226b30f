import type { Options } from 'amqplib';

/** One message on its way to the broker. */
export interface Publication {
  readonly routingKey: string;
  readonly body: Buffer;
  readonly options: Options.Publish;
  /** The `encodedSize` of its headers. */
  readonly headerBytes: number;
  /** True if `FrameBatch` can frame it: mandatory, with only a content type, a message id, a type and text headers, all of which fit. */
  readonly isPlain?: boolean;
  /** False to reject at the first nack. */
  readonly resend?: boolean;
  /** The object by which `withdraw` finds this publication. */
  readonly source?: object;
  /** The delivery that this republishes. Once that is stale, the broker redelivers it, so this is not sent (again). */
  readonly original?: { readonly stale: boolean };
}

/** AMQP cannot carry the message, so nothing was sent. */
export class UnencodableError extends Error {
  readonly mayHaveBeenDelivered = false;
}
