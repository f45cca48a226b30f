import { AsyncResource } from 'node:async_hooks';
import type { ExecutionContext, NestInterceptor } from '@nestjs/common';
import { defer, from, isObservable, mergeAll, mergeMap, of, tap, type Observable } from 'rxjs';
import { nameOfEnhancer } from './enhancer-metadata';
import { lastValueOf } from './last-value-of';
import { untilAborted } from './until-aborted';

/** What became of the handler when the interceptors ended without an error. */
export type CallResult =
  { readonly status: 'handled' | 'skipped' } | { readonly status: 'caught'; readonly error: unknown };

/** One event's way through the interceptors to the handler. They may call it once, several times or never. */
export class InterceptedCall {
  private result: CallResult = { status: 'skipped' };
  private hasEnded = false;
  private latest: Promise<unknown> | undefined;

  constructor(
    private readonly interceptors: readonly NestInterceptor[],
    private readonly context: ExecutionContext,
    private readonly call: () => unknown,
    private readonly signal: AbortSignal,
    private readonly onLateFailure: (error: unknown) => void,
  ) {}

  async run(): Promise<CallResult> {
    const last = await lastValueOf(this.from(0), this.signal).finally(() => (this.hasEnded = true));
    if (this.result.status === 'skipped' && isObservable(last)) {
      throw new TypeError(
        'An interceptor emitted an Observable, so the handler has not run. Return next.handle() from switchMap, not from map.',
      );
    }
    // An interceptor may stop listening while the handler still runs. The event is not acked before that has succeeded.
    if (this.result.status === 'handled') await this.latest;
    return this.result;
  }

  /** Resolves when the handler is not running. Never rejects. */
  async ended(): Promise<void> {
    await this.latest?.catch(() => undefined);
  }

  /** Bound to the caller's async context, so that an interceptor can call `next.handle()` inside `storage.run`. */
  private from(index: number): Observable<unknown> {
    const interceptor = this.interceptors[index];
    if (index === this.interceptors.length) return defer(AsyncResource.bind(() => this.callHandler()));
    const intercept = async (): Promise<Observable<unknown>> => {
      const stream = await interceptor!.intercept(this.context, { handle: () => this.from(index + 1) });
      if (isObservable(stream)) return stream;
      throw new TypeError(
        `The interceptor ${nameOfEnhancer(interceptor!)} returned no Observable. Return next.handle(), or a pipe of it.`,
      );
    };
    return defer(AsyncResource.bind(intercept)).pipe(mergeAll());
  }

  private callHandler(): Observable<unknown> {
    this.signal.throwIfAborted();
    const isLate = this.hasEnded;
    this.result = { status: 'handled' };
    this.latest = new Promise((resolve) => resolve(this.call()));
    return from(this.latest).pipe(
      mergeMap((value) => (isObservable(value) ? value.pipe(untilAborted(this.signal)) : of(value))),
      tap({
        error: (error: unknown) => {
          this.result = { status: 'caught', error };
          if (isLate) this.onLateFailure(error);
        },
      }),
    );
  }
}
