/**
 * What one version of a service publishes, reads, serves and calls. It is a stored format: plain JSON with sorted lists,
 * which holds no payload, secret, time or path.
 */
export interface Manifest {
  readonly format: 1;
  readonly service: string;
  /** The option `registry.version`, or a checksum. */
  readonly version: string;
  /** The SDL of `publishes` and `serves`, with the types that they reach. Empty if there are none. */
  readonly publishedSdl: string;
  readonly publishes: readonly ManifestEvent[];
  /** The dotted paths of the requests that it answers. */
  readonly serves: readonly string[];
  /** This service's own copy of the SDL of what it reads and calls. */
  readonly consumedSdl: string;
  readonly subscriptions: readonly ManifestSubscription[];
  /** What its streams have read, and the queries of its `documents` that no handler uses. */
  readonly streams: readonly ManifestRead[];
  readonly calls: readonly ManifestCall[];
}

export interface ManifestEvent {
  readonly event: string;
  /** Two versions of an event with one checksum are the same on the wire. */
  readonly checksum: string;
  /** False if neither `publishes` nor `@event(owner:)` says so, and the service was only seen to publish it. */
  readonly declared: boolean;
}

export interface ManifestSubscription {
  /** On RabbitMQ, the queue's name. Each instance adds a suffix to that of a broadcast. */
  readonly name: string;
  readonly handler: string;
  /** A broadcast ends with its instance. Every other subscription is durable. */
  readonly broadcast: boolean;
  readonly deadLetter: boolean;
  /** Set if the broker removes it once it has been idle for some time. */
  readonly expires?: boolean | undefined;
  readonly bindings: readonly ManifestBinding[];
  readonly reads: readonly ManifestRead[];
}

export interface ManifestBinding {
  /** Null for the transport's own exchange. */
  readonly exchange: string | null;
  readonly key: string;
}

export interface ManifestRead {
  readonly event: string;
  /** Of the event in `consumedSdl`. */
  readonly checksum: string;
  /** The query, with its fragments and without arguments. Null if every field is read. */
  readonly document: string | null;
  /** Whether the query is one of the service's `documents`. Only the running app knows of the others. */
  readonly inDocuments: boolean;
}

export interface ManifestCall {
  /** A dotted path. */
  readonly operation: string;
  /** Null if only a document tells of the call, which then counts for each service that serves the operation. */
  readonly service: string | null;
  /** False if the caller only has a client for the service, and the operation in its SDL. */
  readonly certain: boolean;
  /** Each `Type` and `Type.field` of the result that its documents select. Null if any may be used. */
  readonly uses: readonly string[] | null;
  /** If `consumedSdl` lacks the operation: SDL that has it as the mutation `op0`, as the server described it. */
  readonly sdl: string | null;
}
