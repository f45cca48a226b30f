import type { DiscoveryService } from '@nestjs/core';
import type { Engine } from '../core/engine';
import type { EnginePart } from '../core/runtime.interface';
import { describeError } from '../core/to-error';
import { observeBootHooks } from './observe-boot-hooks';

/** How long an app may take from making its providers to `app.init()`, as while its microservices connect. */
const INIT_EXPECTED_MS = 5000;
/** How long factories, and then hooks, may take before the wait for them is logged. */
const SLOW_BOOT_MS = 60_000;
/** After a failed boot, the code that catches the error can still publish for this long. */
const CLOSE_AFTER_MS = 1000;

/**
 * `waiting` becomes `booting` at the first hook. That becomes `failed` when a hook has thrown and Nest calls no more,
 * and `booting` again if `app.init()` is repeated at once. Each becomes `over` when the bus starts or shuts down.
 */
type State = 'waiting' | 'booting' | 'failed' | 'over';

/** Notices a boot that never gets as far as starting the bus: says so once, and closes the bus if the boot has failed. */
export class BootWatch implements EnginePart {
  readonly name = 'boot';
  private state: State = 'waiting';
  private failure: string | undefined;
  private runningHooks = 0;
  private warned = false;
  private timer: NodeJS.Timeout | undefined;
  private stopObserving: (() => void) | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly discovery: DiscoveryService,
    private readonly hasHandlers: () => boolean,
  ) {
    this.expectInit(0);
  }

  /** Why the bus has not started, where the cause lies with the app. */
  get reason(): string | undefined {
    if (this.failure !== undefined) return `app.init() failed before the bus could start: ${this.failure}`;
    if (this.state === 'waiting') return 'app.init() has not been called.';
    return this.state === 'booting' ? "app.init() is waiting for the app's lifecycle hooks." : undefined;
  }

  /** Called ahead of every other hook. */
  begin(): void {
    if (this.state === 'over') return;
    this.state = 'booting';
    this.failure = undefined;
    this.after(SLOW_BOOT_MS, () => this.warn(`No handler runs yet. ${this.reason}`));
    this.stopObserving ??= observeBootHooks(this.discovery, {
      began: () => void this.runningHooks++,
      ended: (failure) => this.hookEnded(failure),
    });
  }

  start(): void {
    if (this.warned) this.engine.runtime.settings.logger.log('The app has booted, and its handlers start.');
    this.failure = undefined;
    this.drain();
  }

  drain(): void {
    this.state = 'over';
    clearTimeout(this.timer);
    this.stopObserving?.();
  }

  private expectInit(waited: number): void {
    this.after(INIT_EXPECTED_MS, () => {
      const isUsed = this.engine.connected !== undefined || this.hasHandlers();
      if (!isUsed || (waited < SLOW_BOOT_MS && this.hasUnfinishedFactory()))
        return this.expectInit(waited + INIT_EXPECTED_MS);
      this.warn(
        'No handler runs until app.init() is called, by the app or by app.listen(). startAllMicroservices() does not call it: add "await app.init()".',
      );
    });
  }

  private hasUnfinishedFactory(): boolean {
    return this.discovery
      .getProviders()
      .some(({ inject, instance, initTime }) => inject && instance === null && initTime === undefined);
  }

  private hookEnded(failure: { hook: string; error: unknown } | undefined): void {
    this.runningHooks--;
    if (this.state !== 'booting') return;
    if (failure) this.failure ??= `${failure.hook} threw ${describeError(failure.error)}`;
    // One hook may call another and catch its error. Then Nest goes on to the next hook within this turn.
    if (failure) this.failIfIdle();
    else if (this.failure !== undefined) setImmediate(() => this.failIfIdle());
  }

  private failIfIdle(): void {
    if (this.state !== 'booting' || this.failure === undefined || this.runningHooks > 0) return;
    this.state = 'failed';
    this.warn(`No handler will run, and the bus closes. ${this.reason}`);
    this.after(CLOSE_AFTER_MS, () => void this.engine.close());
  }

  private warn(message: string): void {
    if (!this.warned) this.engine.runtime.settings.logger.warn(message);
    this.warned = true;
  }

  private after(ms: number, step: () => void): void {
    clearTimeout(this.timer);
    this.timer = setTimeout(step, ms).unref();
  }
}
