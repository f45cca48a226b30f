/** The fault of something that keeps trying. It logs an outage once, however many attempts fail, and then its end. */
export class Outage {
  /** The latest cause, for health. Undefined while all is well. Assigning to it logs nothing. */
  cause: string | undefined;

  constructor(
    private readonly logStart: (cause: string) => void,
    private readonly logEnd?: () => void,
  ) {}

  report(cause: string, shouldLog = this.cause === undefined): void {
    this.cause = cause;
    if (shouldLog) this.logStart(cause);
  }

  /** As `report`, but also logs when the cause changes. That suits refusals, each of which needs its own fix. */
  reportEachCause(cause: string): void {
    this.report(cause, cause !== this.cause);
  }

  end(): void {
    if (this.cause !== undefined) this.logEnd?.();
    this.cause = undefined;
  }
}
