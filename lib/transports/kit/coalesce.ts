/** Returns a function that has `schedule` run `work` later. Further calls before that run do nothing. */
export function coalesce(schedule: (run: () => void) => unknown, work: () => void): () => void {
  let isScheduled = false;
  const run = (): void => {
    isScheduled = false;
    work();
  };
  return () => {
    if (isScheduled) return;
    isScheduled = true;
    schedule(run);
  };
}
