import type { EventbusLogger } from '../engine';
import { describeFailure } from './database/describe-failure';

/** What keeps a background job from working. It is logged when it begins and ends, not at every try. */
export class Fault {
  reason: string | undefined;

  constructor(
    private readonly logger: EventbusLogger,
    private readonly subject: string,
    private readonly job: string,
  ) {}

  raise(error: unknown): void {
    const isNew = this.reason === undefined;
    this.reason = `${this.subject} cannot ${this.job}, and keeps trying: ${describeFailure(error)}`;
    if (isNew) this.logger.warn(this.reason);
  }

  clear(): void {
    if (this.reason !== undefined) this.logger.log(`${this.subject} can ${this.job} again.`);
    this.reason = undefined;
  }
}
