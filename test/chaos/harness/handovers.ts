/**
 * Tracks what one process stores and another later finds, such as a retry. `left` and `found` may be called in either
 * order, since the ledgers are read one after another.
 */
export class Handovers {
  private readonly leftBy = new Map<string, object>();
  private readonly foundBy = new Map<string, object>();

  left(key: string, by: object): void {
    this.leftBy.set(key, by);
  }

  found(key: string, by: object): void {
    this.foundBy.set(key, by);
  }

  /** How many went from a process that `from` accepts to one that `to` accepts. */
  count<Process extends object>(from: (by: Process) => boolean, to: (by: Process) => boolean): number {
    let count = 0;
    for (const [key, finder] of this.foundBy) {
      const leaver = this.leftBy.get(key);
      if (leaver && from(leaver as Process) && to(finder as Process)) count++;
    }
    return count;
  }
}
