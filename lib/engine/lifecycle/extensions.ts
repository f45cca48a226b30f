import type { Problem } from '../../contract';
import type { PartHealth } from './health.interface';
import type { BusSettings } from '../options/bus-settings';
import type { PluginHost } from '../plugins/plugin.interface';
import type { EngineExtension } from '../runtime.interface';
import { describeError, settlesWithin } from '../../util';
import type { TransportConnection } from '../transport';

/** Takes plugins and other optional parts through the bus's life. One part's failing clean-up stops no other's. */
export class Extensions {
  private readonly parts: EngineExtension[] = [];
  private readonly started: EngineExtension[] = [];
  private starting: Promise<unknown> | undefined;
  private phase: 'open' | 'draining' | 'stopped' = 'open';

  constructor(private readonly settings: BusSettings) {}

  /** Gives the plugins their host, and takes them in as parts. */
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

  add(part: EngineExtension): void {
    this.parts.push(part);
  }

  check(problems: Problem[]): void {
    for (const part of this.parts) part.check?.(problems);
  }

  /** Starts no further part once shutdown has begun, and stops one that shutdown could not wait for. */
  async start(connection: TransportConnection): Promise<void> {
    for (const part of this.parts) {
      if (this.phase !== 'open') break;
      this.starting = Promise.resolve(part.start?.(connection)).then(() => this.started.push(part));
      await this.starting;
    }
    this.starting = undefined;
    if (this.phase === 'stopped') await this.stop();
  }

  async drain(deadline: number): Promise<void> {
    this.phase = 'draining';
    if (this.starting) await settlesWithin(deadline - performance.now(), this.starting);
    await this.each(this.parts, (part) => part.drain?.(deadline));
  }

  stop(): Promise<void> {
    this.phase = 'stopped';
    return this.each(this.started.splice(0), (part) => part.stop?.());
  }

  close(): Promise<void> {
    return this.each(this.parts.splice(0), (part) => part.close?.());
  }

  health(): Record<string, PartHealth> {
    const entries = this.parts.flatMap((part): [string, PartHealth][] => {
      try {
        const health = part.health?.();
        return health ? [[part.name, health]] : [];
      } catch (error) {
        return [[part.name, { status: 'down', reason: describeError(error) }]];
      }
    });
    return Object.fromEntries(entries);
  }

  private async each(
    parts: readonly EngineExtension[],
    step: (part: EngineExtension) => unknown,
  ): Promise<void> {
    await Promise.all(
      parts.map(async (part) => {
        try {
          await step(part);
        } catch (error) {
          this.settings.logger.error(`"${part.name}" did not stop cleanly: ${describeError(error)}`);
        }
      }),
    );
  }
}
