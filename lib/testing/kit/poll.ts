import timers from 'node:timers';

// Captured at import, so that the kit keeps working when a test installs fake timers.
const { setTimeout, clearTimeout } = timers;

export function tick(): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, 1));
}

/** The first result of `check` that is not undefined, or undefined after `timeout` milliseconds. */
export async function poll<T>(check: () => T | undefined, timeout: number): Promise<T | undefined> {
  let isOver = false;
  const timer = setTimeout(() => (isOver = true), timeout);
  try {
    for (;;) {
      const found = check();
      if (found !== undefined || isOver) return found;
      await tick();
    }
  } finally {
    clearTimeout(timer);
  }
}
