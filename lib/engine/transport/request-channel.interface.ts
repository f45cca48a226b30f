/** Request and reply for transports that have it. Nothing is stored: a request lives as long as its caller waits. */
export interface RequestChannel {
  /**
   * Hands `body` to one instance of `service`, never twice, and resolves to its reply, or at once to undefined when no
   * instance serves. A request that no instance has taken within `timeout` is discarded. Rejects when `signal` aborts.
   */
  call(
    service: string,
    body: Buffer,
    options: { timeout: number; signal: AbortSignal },
  ): Promise<Buffer | undefined>;
  /**
   * Answers this service's requests, `concurrency` at a time. `answer` never rejects; undefined sends no reply. Once it
   * has called `release`, its request stops counting toward `concurrency`, and still gets its reply.
   */
  serve(
    concurrency: number,
    answer: (body: Buffer, release?: () => void) => Promise<Buffer | undefined>,
  ): Promise<RequestServer>;
  /**
   * How many instances of `service` take turns at its requests. With it, a call that one instance cannot serve is
   * offered to the others.
   */
  countInstances?(service: string): Promise<number>;
  /** The broker's own names for where the requests of `service` go, for traces. */
  addressOf?(service: string): { readonly destination: string; readonly routingKey: string };
}

export interface RequestServer {
  readonly serving: boolean;
  /** Takes no new requests once it has resolved, and leaves none stranded. Those being answered still get their replies out. */
  stop(): Promise<void>;
}
