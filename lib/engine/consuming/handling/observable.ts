/** As much of rxjs's Observable as the engine needs, so that it does not have to load rxjs. */
export interface ObservableLike {
  subscribe(observer: { error(error: unknown): void; complete(): void }): { unsubscribe(): void };
}

/** The check for `lift` tells an Observable from other objects that happen to have a method `subscribe`. */
export function isObservable(value: unknown): value is ObservableLike {
  const candidate = value as { lift?: unknown; subscribe?: unknown } | null | undefined;
  return typeof candidate?.lift === 'function' && typeof candidate.subscribe === 'function';
}
