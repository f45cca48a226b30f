import type { Host } from './host.interface';

/** What a terminal would obey, or what would reorder a line. In JSON the escapes stand for the same text. */
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
const PASSWORD_IN_URL = /(:\/\/[^\s:/]*:)\S*@/g;

/** All output goes through here: control characters stay text, and no error shows a password. */
export class Terminal {
  private readonly closed = new AbortController();
  private readonly passwords: string[];
  private hasProgress = false;
  /** Why the output is incomplete, unless its reader has merely left. */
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

  /** Resolves once the lines have left, so that a slow reader slows the writer. */
  print(lines: string | readonly string[]): Promise<void> {
    const escaped = [lines].flat().map((line) => `${escapeControls(line).replaceAll('\n', '\\n')}\n`);
    return this.write(escaped.join(''));
  }

  printJson(value: unknown): Promise<void> {
    return this.write(`${escapeControls(JSON.stringify(value, undefined, 2))}\n`);
  }

  /** A file's whole content. It is left exactly as it is unless a terminal shows it. */
  printDocument(text: string): Promise<void> {
    return this.write(this.host.stdout.isTTY ? escapeControls(text) : text);
  }

  /** To standard error. */
  printStderr(text: string, end = '\n'): void {
    const hidden = this.passwords.reduce((result, password) => result.replaceAll(password, ':***@'), text);
    const start = this.hasProgress ? '\r\x1b[K' : '';
    this.hasProgress = false;
    this.host.stderr.write(start + escapeControls(hidden.replace(PASSWORD_IN_URL, '$1***@')) + end);
  }

  /** On a terminal, each replaces the one before. */
  progress(text: string): void {
    const { isTTY = false } = this.host.stderr;
    this.printStderr(text, isTTY ? '' : '\n');
    this.hasProgress = isTTY;
  }

  /** Runs work that ends in order when its signal aborts: on Ctrl-C, or once nobody reads the output. */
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

function escapeControls(text: string): string {
  return text.replace(CONTROLS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
