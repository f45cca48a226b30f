import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { Client } from 'pg';
import { describePostgres, postgresUrl } from '../support/postgres';
import { freePort } from '../support/tcp-proxy';
import { until } from '../support/until';

const program = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find(existsSync);

export function describePgbouncer(name: string, suite: () => void): void {
  if (program) return describePostgres(name, suite);
  const hint = "no PgBouncer: install Debian's package pgbouncer";
  process.stderr.write(`Skipping "${name}": ${hint}\n`);
  describe.skip(`${name} (${hint})`, suite);
}

/** A PgBouncer on loopback, before the tests' PostgreSQL. The database's name in a URL chooses the pooling mode. */
export async function startPgbouncer() {
  const server = new Client(postgresUrl);
  const password = server.password ? `password='${server.password.replaceAll("'", "''")}'` : '';
  const target = `host=${server.host} port=${server.port} dbname=${server.database} user=${server.user} ${password}`;
  const port = await freePort();
  const folder = mkdtempSync(join(tmpdir(), 'pgbouncer-'));
  const config = join(folder, 'pgbouncer.ini');
  const lines = [
    '[databases]',
    ...['transaction', 'session'].map((mode) => `${mode} = ${target} pool_mode=${mode}`),
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = any',
  ];
  writeFileSync(config, `${lines.join('\n')}\n`);
  chmodSync(config, 0o600);

  // PgBouncer refuses to run as root. It changes its user after it has read the file.
  const child = spawn(program!, [...(process.getuid?.() === 0 ? ['--user', 'nobody'] : []), config]);
  const exited = once(child, 'exit');
  let log = '';
  child.stderr.on('data', (text) => (log += text));
  async function stop(): Promise<void> {
    child.kill('SIGKILL');
    await exited;
    rmSync(folder, { recursive: true, force: true });
  }

  await until(() => log.includes('process up') || child.exitCode !== null).catch(() => undefined);
  if (!log.includes('process up')) {
    await stop();
    throw new Error(`PgBouncer did not start:\n${log}`);
  }
  return { url: (mode: 'transaction' | 'session') => `postgres://app@127.0.0.1:${port}/${mode}`, stop };
}
