import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { AppSettings } from '../apps/settings';
import { type Entry, LedgerReader } from './ledger';

/** One of the apps in a child process. A restart makes a new instance of this class. */
export class AppProcess {
  /** Set when the scenario expects the process to exit. Any other exit fails the scenario. */
  mayDie = false;
  output = '';
  /** What the commands that were given an id have resolved to. */
  readonly results = new Map<number, unknown>();
  private readonly child: ChildProcess;
  private readonly ledger: LedgerReader;
  private readonly latest = new Map<Entry['kind'], Entry>();
  private readonly counts = new Map<Entry['kind'], number>();

  constructor(
    readonly appName: string,
    readonly settings: AppSettings,
  ) {
    this.ledger = new LedgerReader(settings.ledger);
    this.child = fork(join(__dirname, '../apps', `${appName}.ts`), {
      execArgv: ['--expose-gc', '-r', join(__dirname, 'register-app.cjs')],
      env: { ...process.env, CHAOS_SETTINGS: JSON.stringify(settings) },
      stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
    });
    this.child.stderr!.on('data', (text) => (this.output = (this.output + text).slice(-4000)));
  }

  /** The signal or the exit code, once it has ended. */
  get end(): string | number | undefined {
    return this.child.signalCode ?? this.child.exitCode ?? undefined;
  }

  /** Calls one of the commands that the app gave to `serve`. */
  tell(command: string, argument?: unknown, id?: number): void {
    this.child.send({ command, argument, id }, () => {});
  }

  count(kind: Entry['kind']): number {
    return this.counts.get(kind) ?? 0;
  }

  last<K extends Entry['kind']>(kind: K): (Entry & { kind: K }) | undefined {
    return this.latest.get(kind) as Entry & { kind: K };
  }

  *newEntries(): Generator<Entry> {
    for (const entry of this.ledger.read()) {
      this.latest.set(entry.kind, entry);
      this.counts.set(entry.kind, this.count(entry.kind) + 1);
      if (entry.kind === 'done') this.results.set(entry.id, entry.result);
      yield entry;
    }
  }

  async kill(): Promise<void> {
    this.mayDie = true;
    if (this.end !== undefined) return;
    const exited = once(this.child, 'exit');
    this.child.kill('SIGKILL');
    await exited;
  }

  async dispose(): Promise<void> {
    await this.kill();
    this.ledger.close();
  }
}
