import type { Payload } from '../contract';
import type { EventMetadata } from '../engine';

export interface ReceivedRequest<TArgs = Payload> {
  /** Its dotted path, such as `admin.ping`. */
  readonly operation: string;
  /** Checked, with custom scalars parsed and defaults filled in. */
  readonly args: TArgs;
  readonly metadata: EventMetadata;
  /** Aborts when the caller stops waiting, or when the shutdown timeout is over. */
  readonly signal: AbortSignal;
}

export interface RequestOptions {
  /** Milliseconds to wait for the result. @defaultValue 30000 */
  timeout?: number;
  /** Reaches the handler, and whatever it publishes or requests. */
  metadata?: Readonly<Record<string, string | undefined>>;
}

/** A client without generated types: any name is an operation, or a group of them. */
export interface UntypedClient {
  readonly [name: string]: ((args?: object, options?: RequestOptions) => Promise<unknown>) & UntypedClient;
}

/** @internal */
export interface RequestHandlerDefinition {
  readonly name: string;
  readonly operation: string;
  /** Calls `use` with the handler for this request, which may take time to make. */
  withInstance(
    request: ReceivedRequest,
    use: (handler: { handle(request: ReceivedRequest): unknown }) => unknown,
  ): unknown;
}
