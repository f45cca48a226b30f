import type { Problem } from '../../contract';
import type { PartHealth } from './health.interface';
import type { BusSettings } from '../options/bus-settings';
import type { PluginHost } from '../plugins/plugin.interface';
import type { EngineExtension } from '../runtime.interface';
import { describeError, settlesWithin } from '../../util';
import type { TransportConnection } from '../transport';

/** Calls the lifecycle hooks of plugins and other extensions. If one fails to clean up, the others still do. */
export class Extensions {
  private readonly extensions: EngineExtension[] = [];
  private readonly started: EngineExtension[] = [];
  private starting: Promise<unknown> | undefined;
  private phase: 'open' | 'draining' | 'stopped' = 'open';

  constructor(private readonly settings: BusSettings) {}

  /** Calls each plugin's `attach`, and adds the plugin as an extension. */
  attach(host: PluginHost): void {
    for (const plugin of this.settings.plugins) {
      plugin.attach?.(host);
      this.add({
        name: plugin.name,
        start: () => plugin.start?.(),
        stop: () => plugin.stop?.(),
        health: () => plugin.health?.(),
      });
    }
  }

  add(extension: EngineExtension): void {
    this.extensions.push(extension);
  }

  check(problems: Problem[]): void {
    for (const extension of this.extensions) extension.check?.(problems);
  }

  async admit(connection: TransportConnection, isComplete: boolean, problems: Problem[]): Promise<void> {
    for (const extension of this.extensions) await extension.admit?.(connection, isComplete, problems);
  }

  /**
   * Starts no more extensions once shutdown has begun. One that finishes starting after the shutdown is stopped then.
   */
  async start(connection: TransportConnection): Promise<void> {
    for (const extension of this.extensions) {
      if (this.phase !== 'open') break;
      this.starting = Promise.resolve(extension.start?.(connection)).then(() => this.started.push(extension));
      await this.starting;
    }
    this.starting = undefined;
    if (this.phase === 'stopped') await this.stop();
  }

  async drain(deadline: number): Promise<void> {
    this.phase = 'draining';
    if (this.starting) await settlesWithin(deadline - performance.now(), this.starting);
    await this.each(this.extensions, (extension) => extension.drain?.(deadline));
  }

  stop(): Promise<void> {
    this.phase = 'stopped';
    return this.each(this.started.splice(0), (extension) => extension.stop?.());
  }

  close(): Promise<void> {
    return this.each(this.extensions.splice(0), (extension) => extension.close?.());
  }

  health(): Record<string, PartHealth> {
    const entries = this.extensions.flatMap((extension): [string, PartHealth][] => {
      try {
        const health = extension.health?.();
        return health ? [[extension.name, health]] : [];
      } catch (error) {
        return [[extension.name, { status: 'down', reason: describeError(error) }]];
      }
    });
    return Object.fromEntries(entries);
  }

  private async each(
    extensions: readonly EngineExtension[],
    step: (extension: EngineExtension) => unknown,
  ): Promise<void> {
    await Promise.all(
      extensions.map(async (extension) => {
        try {
          await step(extension);
        } catch (error) {
          this.settings.logger.error(`"${extension.name}" did not stop cleanly: ${describeError(error)}`);
        }
      }),
    );
  }
}
