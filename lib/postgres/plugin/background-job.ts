import type { EventbusLogger } from '../../engine';
import { Outage, type Pause, PollingLoop } from '../../transports/kit';
import { describeFailure } from '../database/describe-failure';

/** A polling loop on the database, which logs its outages and keeps their cause for `health()`. */
export abstract class BackgroundJob extends PollingLoop {
  protected readonly outage: Outage;

  /** `subject` and `task` make up the log lines, as in "The outbox cannot relay events". */
  constructor(
    logger: EventbusLogger,
    private readonly subject: string,
    private readonly task: string,
  ) {
    super((stopping) =>
      this.poll(stopping).catch((error: unknown) => {
        if (!stopping.aborted) this.outage.report(describeFailure(error));
        return this.onFailure(error);
      }),
    );
    this.outage = new Outage(
      () => logger.warn(this.failure!),
      () => logger.log(`${subject} can ${task} again.`),
    );
  }

  /** Why the job cannot work at the moment. Undefined while it is healthy. */
  get failure(): string | undefined {
    const { cause } = this.outage;
    return cause === undefined
      ? undefined
      : `${this.subject} cannot ${this.task}, and keeps trying: ${cause}`;
  }

  /** One step. It calls `outage.end()` once it knows that the database works. */
  protected abstract poll(stopping: AbortSignal): Promise<Pause>;

  /** Returns the pause after a failed step. */
  protected abstract onFailure(error: unknown): Pause;
}
