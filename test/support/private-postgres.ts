// A PostgreSQL server on loopback that belongs to one test, which may stop and restart it. It runs from Debian's binaries.
import { type ChildProcess, execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chownSync, existsSync, mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Client } from 'pg';
import { freePort } from './tcp-proxy';
import { until } from './until';

const installed = '/usr/lib/postgresql';
/** The folder of the newest installed server. The check for `initdb` passes over versions that have only a client. */
const bin = (existsSync(installed) ? readdirSync(installed) : [])
  .sort((a, b) => Number(b) - Number(a))
  .map((version) => join(installed, version, 'bin'))
  .find((folder) => existsSync(join(folder, 'initdb')));

export const canRunPrivatePostgres = bin !== undefined;
export const privatePostgresHint = "no PostgreSQL server is installed: install Debian's package postgresql";

/**
 * PostgreSQL's shutdown modes. `fast` ends each session with a FATAL error and writes a checkpoint. `immediate` is a
 * crash: sessions are cut off, and the next start recovers from the write-ahead log.
 */
export type ShutdownMode = 'fast' | 'immediate';

const signals = { fast: 'SIGINT', immediate: 'SIGQUIT' } as const;

export interface PrivatePostgresOptions {
  /** Server settings, such as `{ max_connections: 10 }`. */
  settings?: Record<string, string | number>;
}

/** PostgreSQL refuses to run as root, so root runs it as `nobody`. */
function serverAccount(): { uid: number; gid: number } | undefined {
  if (process.getuid?.() !== 0) return undefined;
  const id = (flag: string) => Number(execFileSync('id', [flag, 'nobody'], { encoding: 'utf8' }));
  return { uid: id('-u'), gid: id('-g') };
}

const hasExited = (child: ChildProcess) => child.exitCode !== null || child.signalCode !== null;

export class PrivatePostgres {
  /** What the server has logged, over all its starts. */
  log = '';
  private child: ChildProcess | undefined;
  private readonly account = serverAccount();
  private readonly folder = mkdtempSync(join(tmpdir(), 'postgres-'));

  /** A new, empty server that trusts the user `postgres`. `stop` it in the end. */
  static async start({ settings = {} }: PrivatePostgresOptions = {}): Promise<PrivatePostgres> {
    if (!bin) throw new Error(privatePostgresHint);
    const server = new PrivatePostgres(bin, await freePort(), settings);
    try {
      await server.initialize();
      await server.restart();
    } catch (error) {
      await server.stop();
      throw error;
    }
    return server;
  }

  private constructor(
    private readonly bin: string,
    readonly port: number,
    private readonly settings: Record<string, string | number>,
  ) {}

  get url(): string {
    return `postgres://postgres@127.0.0.1:${this.port}/postgres`;
  }

  /** Ends the server's processes and keeps its data. `restart` brings it back. */
  async shutDown(mode: ShutdownMode = 'fast'): Promise<void> {
    const { child } = this;
    if (!child || hasExited(child)) return;
    const exited = once(child, 'exit');
    child.kill(signals[mode]);
    await exited;
  }

  /** Shuts the server down if it runs, starts it on the same port and data, and resolves once it takes connections. */
  async restart(mode: ShutdownMode = 'fast'): Promise<void> {
    await this.shutDown(mode);
    const settings = {
      listen_addresses: '127.0.0.1',
      port: this.port,
      unix_socket_directories: '',
      shared_buffers: '32MB',
      // A commit still reaches the operating system before it returns, which is all that a crash of the server needs.
      fsync: 'off',
      ...this.settings,
    };
    const [file, ...args] = [
      // Where `setpriv` exists, the server does not outlive this process.
      ...(existsSync('/usr/bin/setpriv') ? ['/usr/bin/setpriv', '--pdeathsig', 'QUIT'] : []),
      join(this.bin, 'postgres'),
      ...['-D', this.folder],
      ...Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]),
    ];
    const child = (this.child = spawn(file!, args, this.processOptions));
    for (const stream of [child.stdout, child.stderr]) stream.on('data', (text) => (this.log += text));
    await until(async () => {
      if (hasExited(child)) return true;
      const client = new Client(this.url).on('error', () => {});
      await client.connect().finally(() => client.end());
      return true;
    }, 120_000);
    if (hasExited(child)) throw new Error(`PostgreSQL did not start:\n${this.log}`);
  }

  /** Ends the server for good, and removes its data. */
  async stop(): Promise<void> {
    await this.shutDown('immediate');
    rmSync(this.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  private async initialize(): Promise<void> {
    if (this.account) chownSync(this.folder, this.account.uid, this.account.gid);
    const args = ['--username=postgres', '--auth=trust', '--encoding=UTF8', '--locale=C', '--no-sync'];
    await promisify(execFile)(join(this.bin, 'initdb'), [...args, this.folder], this.processOptions);
  }

  /** The environment is left out, so that variables such as PGPORT and PGDATA cannot point at another server. */
  private get processOptions() {
    return { ...this.account, cwd: this.folder, env: { PATH: '/usr/bin:/bin' } };
  }
}
