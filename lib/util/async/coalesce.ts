/** Returns a function that schedules one run of `work`. Further calls before that run do nothing. */
export function coalesce(when: 'microtask' | 'immediate', work: () => void): () => void {
  let isScheduled = false;
  const run = (): void => {
    isScheduled = false;
    work();
  };
  return () => {
    if (isScheduled) return;
    isScheduled = true;
    if (when === 'microtask') queueMicrotask(run);
    else setImmediate(run);
  };
}
