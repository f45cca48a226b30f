/** What a projection needs to know of the message that its data was parsed from. */
export interface PayloadSource {
  readonly maxValues: number;
  /** What `findDigits` gives for the payload: the text of each number that parsing has changed. */
  withDigits(): unknown;
}

/** When a constructor returns another object, a subclass adds its private fields to that object. */
class ReturnsTarget {
  constructor(target: object) {
    return target;
  }
}

/** Stores the source in a private field, which handlers cannot see. A `WeakMap` costs as much as a small parse. */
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

/** The source is kept on the parsed payload, because handlers and streams project that payload at different times. */
export function attachSource(payload: object, source: PayloadSource): void {
  new SourceField(payload, source);
}

export function sourceOf(payload: unknown): PayloadSource | undefined {
  return typeof payload === 'object' && payload !== null ? SourceField.sourceOf(payload) : undefined;
}
