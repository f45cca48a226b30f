import { setTimeout as sleep } from 'node:timers/promises';

/** Resolves to the first truthy result of `condition`; a throw counts as "not yet". */
export async function until<T>(condition: () => T | Promise<T>, timeout = 45_000): Promise<NonNullable<T>> {
  const deadline = Date.now() + timeout;
  let cause: unknown;
  for (;;) {
    try {
      const result = await condition();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    if (Date.now() > deadline) throw new Error(`Never became true: ${condition}`, { cause });
    await sleep(10);
  }
}

/** A promise that resolves when the test calls `open`. A handler awaits it to stop at a known point. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { open, opened };
}
