import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { stripVTControlCharacters } from 'node:util';

const env = {
  ...process.env,
  // jest sets this, and a reader's shell does not.
  NODE_ENV: undefined,
  NO_COLOR: '1',
  no_proxy: '*',
  npm_config_offline: 'true',
  npm_config_update_notifier: 'false',
  GIT_CONFIG_GLOBAL: '/dev/null',
  GIT_AUTHOR_NAME: 'test',
  GIT_AUTHOR_EMAIL: 'test@example.com',
  GIT_COMMITTER_NAME: 'test',
  GIT_COMMITTER_EMAIL: 'test@example.com',
};

/** The terminals that a reader has open: one for each running app, and one for all other commands. */
export class Terminals {
  /** Kept by process, so that two processes cannot write into one line. */
  private readonly printed = new Map<ChildProcess, string>();
  private readonly running = new Set<ChildProcess>();
  private readonly apps = new Map<string, ChildProcess>();

  /** What all of them have printed since `clear()`. */
  get output(): string {
    return stripVTControlCharacters([...this.printed.values()].join('\n'));
  }

  get hasCrashedApp(): boolean {
    return [...this.apps.values()].some((app) => !this.running.has(app));
  }

  clear(): void {
    this.printed.clear();
  }

  /** Resolves to the exit code. */
  async run(cwd: string, command: string): Promise<number | null> {
    const [code] = await once(this.spawn(cwd, command), 'close');
    return code;
  }

  /** Leaves the command running, in place of the app that ran in this folder before. */
  async start(cwd: string, command: string): Promise<void> {
    const before = this.apps.get(cwd);
    if (before) await this.signal(before, 'SIGINT');
    this.apps.set(cwd, this.spawn(cwd, command));
  }

  async close(): Promise<void> {
    await Promise.all([...this.running].map((child) => this.signal(child, 'SIGKILL')));
    this.apps.clear();
  }

  private spawn(cwd: string, command: string): ChildProcess {
    // In a process group of its own, so that a signal reaches npm's children too, as Ctrl-C does.
    const child = spawn('sh', ['-c', `exec 2>&1; ${command}`], {
      cwd,
      env,
      detached: true,
      stdio: ['ignore', 'pipe', 'ignore'],
    });
    child.stdout
      .setEncoding('utf8')
      .on('data', (text) => this.printed.set(child, (this.printed.get(child) ?? '') + text));
    this.running.add(child);
    return child.once('close', () => this.running.delete(child));
  }

  private async signal(child: ChildProcess, signal: NodeJS.Signals): Promise<void> {
    if (!this.running.has(child)) return;
    process.kill(-child.pid!, signal);
    await once(child, 'close');
  }
}
