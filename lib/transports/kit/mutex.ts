/** Runs tasks that have the same key one at a time, in order. A task that fails does not affect the next. */
export class Mutex {
  private readonly last = new Map<string, Promise<void>>();

  run<T>(task: () => Promise<T>, key = ''): Promise<T> {
    const result = (this.last.get(key) ?? Promise.resolve()).then(task);
    const release = (): void => void (this.last.get(key) === ended && this.last.delete(key));
    const ended = result.then(release, release);
    this.last.set(key, ended);
    return result;
  }
}
