/** Request and reply for transports that have it. Nothing is stored: a request lives as long as its caller waits. */
export interface RequestChannel {
  /**
   * Sends `body` to one instance of `service`, at most once.
   * - Resolves to the reply, or at once to undefined if no instance is serving.
   * - Discards a request that no instance has taken within `timeout`.
   * - Rejects when `signal` aborts.
   */
  call(
    service: string,
    body: Buffer,
    options: { timeout: number; signal: AbortSignal },
  ): Promise<Buffer | undefined>;
  /**
   * Serves this service's requests, `concurrency` at a time.
   * - `answer` never rejects. If it resolves to undefined, send no reply.
   * - Once `answer` has called `release`, its request no longer counts toward `concurrency`, but still gets its reply.
   */
  serve(
    concurrency: number,
    answer: (body: Buffer, release?: () => void) => Promise<Buffer | undefined>,
  ): Promise<RequestServer>;
  /** A transport need not offer `release`. */
  serve(concurrency: number, answer: (body: Buffer) => Promise<Buffer | undefined>): Promise<RequestServer>;
  /**
   * How many instances of `service` are serving. With this, the bus offers a call that one instance declines to the
   * others.
   */
  countInstances?(service: string): Promise<number>;
  /** The broker's own names for where the requests of `service` go, for traces. */
  addressOf?(service: string): { readonly destination: string; readonly routingKey: string };
}

export interface RequestServer {
  readonly serving: boolean;
  /**
   * Once it resolves, no new request arrives and none is left waiting for this instance. Requests in flight still get
   * replies.
   */
  stop(): Promise<void>;
}
