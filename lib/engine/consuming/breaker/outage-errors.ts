import { performance } from 'node:perf_hooks';

const MAX_ERRORS = 100;

/**
 * The digests of errors that an outage has caused: an event was held back with each, and then succeeded. A further
 * failure with one of them is more likely the dependency's than the event's.
 */
export class OutageErrors {
  private readonly seenAt = new Map<string, number>();

  /** An error is forgotten after `keepFor` ms, since events that always fail may throw it too. */
  constructor(private readonly keepFor: number) {}

  add(digest: string): void {
    this.seenAt.delete(digest);
    this.seenAt.set(digest, performance.now());
    if (this.seenAt.size > MAX_ERRORS) this.seenAt.delete(this.seenAt.keys().next().value!);
  }

  has(digest: string): boolean {
    return performance.now() - (this.seenAt.get(digest) ?? -Infinity) < this.keepFor;
  }
}
