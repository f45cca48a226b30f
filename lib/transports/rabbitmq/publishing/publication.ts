import type { Options } from 'amqplib';

/** One message on its way to the broker. */
export interface Publication {
  readonly routingKey: string;
  readonly body: Buffer;
  readonly options: Options.Publish;
  /** The `encodedSize` of its headers. */
  readonly headerBytes: number;
  /** Mandatory, with a content type, a message id and text headers that all fit, and no other property. */
  readonly isPlain?: boolean;
  /** False to reject at the first nack. */
  readonly resend?: boolean;
  /** What `withdraw` knows it by. */
  readonly source?: object;
  /** Once stale, there is no point in sending it (again). */
  readonly original?: { readonly stale: boolean };
}

/** AMQP cannot carry the message, so nothing was sent. */
export class UnencodableError extends Error {
  readonly mayHaveBeenDelivered = false;
}
