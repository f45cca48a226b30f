import { Scope } from '@nestjs/common';
import type { DiscoveryService } from '@nestjs/core';
import type { Engine, EngineExtension } from '../engine';
import { describeError } from '../util';
import { observeBootHooks } from './observe-boot-hooks';

/** How long an app may take from making its providers to `app.init()`, as while its microservices connect. */
const INIT_EXPECTED_MS = 5000;
/** How long factories, and then hooks, may take before the wait for them is logged. */
const SLOW_BOOT_MS = 60_000;
/** How long after a failed boot the bus first tries to disconnect. Each further try waits twice as long. */
const SUSPEND_AFTER_MS = 1000;

/**
 * `waiting` becomes `booting` at the first hook. That becomes `failed` when a hook has thrown and no other is seen to
 * run, and `booting` again if `app.init()` is repeated. Each becomes `over` when the bus starts or shuts down.
 */
type State = 'waiting' | 'booting' | 'failed' | 'over';

/**
 * Notices a boot that never gets as far as starting the bus, and warns once. It can only infer that a boot has failed,
 * so it takes no step that the bus cannot undo.
 */
export class BootWatch implements EngineExtension {
  readonly name = 'boot';
  private state: State = 'waiting';
  private failure: string | undefined;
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
    this.stopObserving?.();
    this.stopObserving = observeBootHooks(this.discovery, (hook, error) => this.fail(hook, error));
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
      const isUsed = this.engine.isConnected || this.hasHandlers();
      if (!isUsed || (waited < SLOW_BOOT_MS && this.hasUnfinishedFactory()))
        return this.expectInit(waited + INIT_EXPECTED_MS);
      this.warn(
        'No handler runs until app.init() is called, by the app or by app.listen(). startAllMicroservices() does not call it: add "await app.init()".',
      );
    });
  }

  /** Only singletons count: Nest does not run the others, such as its own REQUEST and INQUIRER, to create the app. */
  private hasUnfinishedFactory(): boolean {
    return this.discovery.getProviders().some((wrapper) => {
      const { inject, instance, initTime, scope = Scope.DEFAULT } = wrapper;
      const isUnfinished = inject && instance === null && initTime === undefined;
      return isUnfinished && scope === Scope.DEFAULT && wrapper.isDependencyTreeStatic();
    });
  }

  private fail(hook: string, error: unknown): void {
    this.state = 'failed';
    this.failure = `${hook} threw ${describeError(error)}`;
    this.warn(`No handler runs until app.init() succeeds. ${this.reason}`);
    this.suspendAfter(SUSPEND_AFTER_MS);
  }

  /** Keeps trying, because a pending publish prevents the suspension, and a later publish connects again. */
  private suspendAfter(ms: number): void {
    this.after(ms, () => {
      void this.engine.suspend();
      this.suspendAfter(Math.min(2 * ms, SLOW_BOOT_MS));
    });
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
