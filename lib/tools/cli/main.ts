#!/usr/bin/env node
import { run } from './run';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
const EXIT_GRACE_MS = 500;

/** Only the first signal is caught. A second one ends the process at once, in case the graceful shutdown hangs. */
function onInterrupt(listener: () => void): () => void {
  const stop = (): void => SIGNALS.forEach((signal) => process.off(signal, handle));
  const handle = (): void => {
    stop();
    listener();
  };
  for (const signal of SIGNALS) process.on(signal, handle);
  return stop;
}

void run(process.argv.slice(2), {
  cwd: process.cwd(),
  env: process.env,
  get stdin() {
    return process.stdin;
  },
  stdout: process.stdout,
  stderr: process.stderr,
  onInterrupt,
}).then((code) => {
  process.exitCode = code;
  // The module of --transport may hold something open, such as a pool. All output has been written by now.
  setTimeout(() => process.stderr.write('', () => process.exit()), EXIT_GRACE_MS).unref();
});
