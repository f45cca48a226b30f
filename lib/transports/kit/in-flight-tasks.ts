/** Background tasks that have not ended yet. Each must handle its own errors. */
export class InFlightTasks {
  private readonly tasks = new Set<Promise<unknown>>();

  add(task: Promise<unknown>): void {
    const tracked: Promise<unknown> = task.then(() => this.tasks.delete(tracked));
    this.tasks.add(tracked);
  }

  /** Waits for the tasks that are running now, but not for later ones. */
  drain(): Promise<unknown> {
    return Promise.all(this.tasks);
  }
}
