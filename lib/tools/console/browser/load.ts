import { redraw } from './redraw';

type Fetch<T> = (signal: AbortSignal, see: (value: T) => void) => Promise<T>;

/** Something that a view needs from the server. The call is cancelled as soon as no view wants it. */
export class Load<T> {
  value: T | undefined;
  failure: string | undefined;
  isLoading = false;
  private key: string | undefined;
  private controller = new AbortController();

  /** Fetches it, unless the key is the one that it has. */
  want(key: string, fetch: Fetch<T>): void {
    if (key === this.key) return;
    this.drop();
    this.key = key;
    this.refresh(fetch);
  }

  /** The present value stays until the first of the new ones comes. */
  refresh(fetch: Fetch<T>): void {
    this.controller.abort();
    const { signal } = (this.controller = new AbortController());
    const change = (changes: Partial<Load<T>>): void => {
      if (signal.aborted) return;
      Object.assign(this, changes);
      redraw();
    };
    change({ isLoading: true, failure: undefined });
    fetch(signal, (value) => change({ value })).then(
      (value) => change({ value, isLoading: false }),
      (error: Error) => change({ failure: error.message, isLoading: false }),
    );
  }

  drop(): void {
    this.controller.abort();
    this.key = this.value = this.failure = undefined;
    this.isLoading = false;
  }
}
