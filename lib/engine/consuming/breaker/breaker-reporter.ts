import { describeError, formatStack } from '../../../util';
import type { BusSettings } from '../../options/bus-settings';
import type { CircuitBreakerOptions } from '../../options/handler-options';
import type { HandlerSettings } from '../../options/handler-settings';
import type { CircuitBreakerChange } from '../../plugins/plugin.interface';

/** Tells the log and the plugins when a circuit breaker opens and closes. Failed tries change nothing, and are not told. */
export class BreakerReporter {
  private state: CircuitBreakerChange['state'] | undefined;
  private openedAt = 0;

  constructor(
    private readonly bus: BusSettings,
    private readonly handler: HandlerSettings,
    private readonly options: CircuitBreakerOptions,
  ) {}

  /** Gives metrics their first value, so that a series exists before the first outage. */
  started(): void {
    if (this.state === undefined) this.tellPlugins('closed');
  }

  opened(error: Error): void {
    const { failures, cooldown } = this.options;
    this.openedAt = performance.now();
    this.bus.logger.error(
      `${this.subject} opened after ${failures} failure(s) in a row. Events wait in the broker, and one is tried every ${cooldown} ms. The last error: ${describeError(error)}`,
      formatStack(error),
    );
    this.tellPlugins('open', error);
  }

  recovered(): void {
    this.closed('an event succeeded');
  }

  blamedEvents(): void {
    this.closed('only a few events keep failing, so they are retried and dead-lettered as usual');
  }

  private get subject(): string {
    return `The circuit breaker of "${this.handler.subscription}"`;
  }

  private closed(why: string): void {
    const ms = Math.round(performance.now() - this.openedAt);
    this.bus.logger.log(`${this.subject} closed after ${ms} ms: ${why}.`);
    this.tellPlugins('closed');
  }

  private tellPlugins(state: CircuitBreakerChange['state'], error?: Error): void {
    const { service, plugins, logger } = this.bus;
    const { name: handler, subscription } = this.handler;
    const change = { service, handler, subscription, state, previous: this.state, error };
    this.state = state;
    for (const plugin of plugins) {
      const tell = async (): Promise<unknown> => plugin.onCircuitBreaker?.(change);
      tell().catch((thrown: unknown) =>
        logger.error(`Plugin "${plugin.name}" threw: ${describeError(thrown)}`, formatStack(thrown)),
      );
    }
  }
}
