/** What a projection needs to know of the message that its data was parsed from. */
export interface PayloadSource {
  readonly maxValues: number;
  /** What `findDigits` gives for the payload: the text of each number that parsing has changed. */
  withDigits(): unknown;
}

/** A constructor that returns another object makes its subclass add private fields to that object. */
class ReturnsTarget {
  constructor(target: object) {
    return target;
  }
}

/** A private field is invisible to handlers. A `WeakMap` would be too, but costs as much as parsing a small event. */
class SourceField extends ReturnsTarget {
  readonly #source: PayloadSource;

  constructor(payload: object, source: PayloadSource) {
    super(payload);
    this.#source = source;
  }

  static sourceOf(payload: object): PayloadSource | undefined {
    return #source in payload ? payload.#source : undefined;
  }
}

/** The source stays with a freshly parsed payload, because handlers and streams each project it at their own time. */
export function attachSource(payload: object, source: PayloadSource): void {
  new SourceField(payload, source);
}

export function sourceOf(payload: unknown): PayloadSource | undefined {
  return typeof payload === 'object' && payload !== null ? SourceField.sourceOf(payload) : undefined;
}
