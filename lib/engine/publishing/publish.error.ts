export type PublishErrorCode =
  | 'UNKNOWN_EVENT'
  | 'NOT_OWNER'
  | 'INVALID_OPTIONS'
  | 'TOO_LARGE'
  | 'UNROUTED'
  | 'TOO_MANY_PENDING'
  | 'TIMEOUT'
  | 'REFUSED'
  | 'CLOSED';

/** A publish that failed for any cause but its payload's shape. */
export class PublishError extends Error {
  override readonly name = 'PublishError';
  /** When true, publishing again may give consumers the event twice. */
  readonly mayHaveBeenDelivered: boolean;

  constructor(
    readonly code: PublishErrorCode,
    message: string,
    options: { mayHaveBeenDelivered?: boolean; cause?: unknown } = {},
  ) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.mayHaveBeenDelivered = options.mayHaveBeenDelivered ?? false;
  }
}
