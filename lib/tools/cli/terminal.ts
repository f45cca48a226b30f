import { escapeControls, oneLine } from '../../util';
import type { Host } from './host.interface';

const PASSWORD_IN_URL = /(:\/\/[^\s:/]*:)\S*@/g;

/**
 * All output goes through here, so that no text is taken for a command by a terminal or a CI runner, and no error shows
 * a password.
 */
export class Terminal {
  private readonly closed = new AbortController();
  private readonly passwords: string[];
  private hasProgress = false;
  /** Why the output is incomplete. A reader that closes the pipe, as `head` does, is not a failure. */
  failure: Error | undefined;

  constructor(
    readonly host: Host,
    args: readonly string[],
  ) {
    this.passwords = [...args, host.env.RABBITMQ_URL ?? ''].flatMap(
      (text) => /:\/\/[^:/]*(:.+@)/s.exec(text)?.[1] ?? [],
    );
    host.stderr.on('error', () => {});
    host.stdout.on('error', (error) => this.close(error));
  }

  /** Resolves once the lines are written, so that a slow reader slows the command down. */
  print(lines: string | readonly string[]): Promise<void> {
    const escaped = [lines].flat().map((line) => `${oneLine(line)}\n`);
    return this.write(escaped.join(''));
  }

  printJson(value: unknown): Promise<void> {
    return this.write(`${escapeControls(JSON.stringify(value, undefined, 2))}\n`);
  }

  /** Prints workflow commands for GitHub's runner, which reads both streams. The caller has escaped their text. */
  async printWorkflowCommands(commands: readonly string[], stream: 'stdout' | 'stderr'): Promise<void> {
    const text = commands.map((command) => `::${escapeControls(command)}\n`).join('');
    if (stream === 'stdout') await this.write(text);
    else this.host.stderr.write(text);
  }

  /** Prints a whole document. Control characters are escaped only when the output is a terminal. */
  printDocument(text: string): Promise<void> {
    return this.write(this.host.stdout.isTTY ? escapeControls(text) : text);
  }

  /** Masks any password in the text. */
  printStderr(text: string, end = '\n'): void {
    const hidden = this.passwords.reduce((result, password) => result.replaceAll(password, ':***@'), text);
    const start = this.hasProgress ? '\r\x1b[K' : '';
    this.hasProgress = false;
    this.host.stderr.write(start + escapeControls(hidden.replace(PASSWORD_IN_URL, '$1***@')) + end);
  }

  /** On a terminal, each progress line replaces the one before. */
  progress(text: string): void {
    const { isTTY = false } = this.host.stderr;
    this.printStderr(text, isTTY ? '' : '\n');
    this.hasProgress = isTTY;
  }

  /** Runs `work` with a signal that aborts on Ctrl-C, or when the output is closed, so that it can stop gracefully. */
  async untilInterrupted<T>(work: (signal: AbortSignal) => Promise<T>): Promise<T> {
    const controller = new AbortController();
    const abort = (): void => controller.abort();
    const release = this.host.onInterrupt(abort);
    this.closed.signal.addEventListener('abort', abort);
    try {
      return await work(controller.signal);
    } finally {
      release();
    }
  }

  private write(text: string): Promise<void> {
    if (this.closed.signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      this.host.stdout.write(text, (error) => {
        if (error) this.close(error);
        resolve();
      });
    });
  }

  private close(error: NodeJS.ErrnoException): void {
    if (this.closed.signal.aborted) return;
    if (error.code !== 'EPIPE' && error.code !== 'ECONNRESET') this.failure = error;
    this.closed.abort();
  }
}
