/** As much of rxjs's Observable as the core needs, so that it does not load rxjs. */
export interface ObservableLike {
  subscribe(observer: { error(error: unknown): void; complete(): void }): { unsubscribe(): void };
}

/** `lift` tells it from any other object that happens to have a method `subscribe`. */
export function isObservable(value: unknown): value is ObservableLike {
  const candidate = value as { lift?: unknown; subscribe?: unknown } | null | undefined;
  return typeof candidate?.lift === 'function' && typeof candidate.subscribe === 'function';
}
