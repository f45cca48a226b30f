import type { Readable, Writable } from 'node:stream';

/** What the command needs of its process. */
export interface Host {
  readonly cwd: string;
  readonly env: Readonly<Record<string, string | undefined>>;
  readonly stdin: Readable & { readonly isTTY?: boolean };
  readonly stdout: Writable & { readonly isTTY?: boolean };
  readonly stderr: Writable & { readonly isTTY?: boolean };
  /** Until the returned function is called, Ctrl-C calls `listener` instead of ending the process. */
  onInterrupt(listener: () => void): () => void;
}

/** 0: fine. 1: findings, or a failure. 2: wrong usage. */
export type ExitCode = 0 | 1 | 2;
