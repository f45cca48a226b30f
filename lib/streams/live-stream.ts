import type { Subscriber } from 'rxjs';
import type { Projection } from '../contract';
import { describeError, Queue } from '../util';
import type { Runtime } from '../engine';
import type { AccessCheck } from './access/access-check';
import type { BacklogBudget } from './backlog-budget';
import type { SharedEvent } from './shared-event';
import type { Demand } from './stream-iterator';
import type { StreamedEvent, StreamOptions } from './stream.interface';

/** A stream whose policy or reader cannot keep up ends with an error, rather than grow or skip events unnoticed. */
const MAX_BACKLOG = 10_000;

export interface StreamSpec extends Pick<StreamOptions, 'user' | 'filter'> {
  /** What the stream selects, by the event's name. */
  readonly projections: ReadonlyMap<string, Projection>;
}

export interface StreamServices {
  readonly runtime: Runtime;
  readonly access: AccessCheck;
  readonly budget: BacklogBudget;
}

/** One subscriber's events, in order of arrival. Whatever fails in it ends this stream alone. */
export class LiveStream {
  /** The size of the events that it holds, whether or not other streams hold them too. */
  backlogBytes = 0;
  private readonly queue = new Queue<SharedEvent>();
  /** The event that the policy is being asked about. All others wait behind it. */
  private deciding: SharedEvent | undefined;
  private cancelDecision: (() => void) | undefined;
  /** Set once the stream takes no more events. */
  private onFinished: (() => void) | undefined;

  constructor(
    private readonly services: StreamServices,
    private readonly spec: StreamSpec,
    private readonly subscriber: Subscriber<StreamedEvent>,
    /** Given for an iterator. A subscriber takes each event at once. */
    private readonly demand?: Demand,
  ) {
    if (demand) demand.resume = () => this.resume();
  }

  get backlog(): number {
    return this.queue.length + (this.deciding ? 1 : 0);
  }

  /** Its reader has not asked for the next event. Otherwise a backlog waits for the access policy. */
  get waitsForReader(): boolean {
    return this.demand?.isWaiting === false;
  }

  push(event: SharedEvent): void {
    if (this.subscriber.closed || this.onFinished) return;
    try {
      const isGuarded = event.definition.access !== undefined;
      if (isGuarded && !this.services.access.isReadable(event)) return;
      if (!this.passesFilter(event) || this.subscriber.closed) return;
      if (!isGuarded && this.backlog === 0 && !this.waitsForReader) return this.deliver(event);
      if (this.backlog >= MAX_BACKLOG)
        throw new Error(
          this.waitsForReader
            ? `The stream's reader is ${MAX_BACKLOG} events behind. Read faster, or stream fewer events with "filter".`
            : `The stream is ${MAX_BACKLOG} events behind its access policy. Make the policy faster.`,
        );
      this.services.budget.retain(event);
      this.backlogBytes += event.bytes;
      this.queue.push(event);
      this.advance();
    } catch (error) {
      this.fail(error);
    }
  }

  /** Takes no more events, and completes after those that it has. Resolves when it has ended in any way. */
  finish(): Promise<void> {
    return new Promise((resolve) => {
      this.onFinished = resolve;
      if (this.backlog === 0) this.complete();
    });
  }

  fail(error: unknown): void {
    this.end(() => this.subscriber.error(error));
  }

  complete(): void {
    this.end(() => this.subscriber.complete());
  }

  /** Drops the backlog. */
  dispose(): void {
    this.cancelDecision?.();
    if (this.deciding) this.release(this.deciding);
    this.deciding = this.cancelDecision = undefined;
    for (const event of this.queue.takeAll()) this.release(event);
    this.onFinished?.();
  }

  private resume(): void {
    try {
      this.advance();
    } catch (error) {
      this.fail(error);
    }
  }

  /**
   * A loop, so that a long run of unguarded events does not grow the call stack. The policy is asked only once the
   * reader wants the event, so a revoked right also holds for the backlog.
   */
  private advance(): void {
    while (!this.deciding && this.queue.length > 0 && !this.waitsForReader) {
      const event = this.queue.shift()!;
      if (event.definition.access === undefined) {
        this.release(event);
        this.deliver(event);
        continue;
      }
      this.deciding = event;
      const cancel = this.services.access.decide(event, this.spec.user, (allowed) =>
        this.decided(event, allowed),
      );
      // The policy itself may have ended the stream.
      if (this.subscriber.closed) cancel();
      else this.cancelDecision = cancel;
    }
    if (this.onFinished && this.backlog === 0) this.complete();
  }

  private decided(event: SharedEvent, allowed: boolean): void {
    this.deciding = this.cancelDecision = undefined;
    this.release(event);
    try {
      if (allowed) this.deliver(event);
      this.advance();
    } catch (error) {
      this.fail(error);
    }
  }

  /** A promise is refused, since it would count as true and let everything through. */
  private passesFilter(event: SharedEvent): boolean {
    const { filter } = this.spec;
    if (!filter) return true;
    const selected = event.copy(this.projectionOf(event));
    const wanted: unknown = selected !== undefined && event.scope(() => filter(selected));
    if (typeof wanted === 'boolean') return wanted;
    if (wanted instanceof Promise) wanted.catch(() => undefined);
    throw new TypeError('stream: "filter" must return true or false. Put async checks in an access policy.');
  }

  private deliver(event: SharedEvent): void {
    const selected = event.copyForSubscriber(this.projectionOf(event));
    if (selected) event.scope(() => this.subscriber.next(selected));
  }

  private projectionOf(event: SharedEvent): Projection {
    return this.spec.projections.get(event.definition.name)!;
  }

  private release(event: SharedEvent): void {
    this.services.budget.release(event);
    this.backlogBytes -= event.bytes;
  }

  /**
   * Notifies in a clean async context, so that no event's metadata leaks in. RxJS rethrows what a `finalize` throws.
   */
  private end(notify: () => void): void {
    const { cleanScope, settings } = this.services.runtime;
    this.dispose();
    try {
      cleanScope(notify);
    } catch (error) {
      settings.logger.error(`A stream's teardown threw: ${describeError(error)}`);
    }
  }
}
