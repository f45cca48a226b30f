import { execFileSync, spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { PassThrough, Writable } from 'node:stream';
import type { Transport } from '../../../lib/engine';
import type { Report } from '../../../lib/tools/check/report.interface';
import { run } from '../../../lib/tools/cli/run';

export type Files = Record<string, string | Buffer | null>;

export interface RunOptions {
  stdin?: string | Buffer;
  env?: Record<string, string>;
  /** A subfolder to run in. */
  cwd?: string;
  isTTY?: boolean;
  onStderr?: (text: string, interrupt: () => void) => void;
}

const GIT_SETTINGS = [
  'user.name=Test',
  'user.email=test@example.com',
  'commit.gpgsign=false',
  'core.autocrlf=false',
];

/** Call once in a spec file. The function that it gives makes a folder, which is removed after the test. */
export function workspaces() {
  const cleanUps: (() => unknown)[] = [];
  afterEach(async () => {
    for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
  });

  return function workspace(files: Files = {}) {
    const root = realpathSync(mkdtempSync(join(tmpdir(), 'cli test (1) ')));
    cleanUps.push(() => rmSync(root, { recursive: true, force: true }));

    /** Null deletes. */
    function write(changes: Files) {
      for (const [name, content] of Object.entries(changes)) {
        const file = join(root, name);
        if (content === null) rmSync(file, { recursive: true });
        else {
          mkdirSync(dirname(file), { recursive: true });
          writeFileSync(file, content);
        }
      }
    }

    const git = (...args: string[]) =>
      execFileSync('git', [...GIT_SETTINGS.flatMap((setting) => ['-c', setting]), ...args], {
        cwd: root,
        stdio: 'pipe',
      }).toString();

    /** Starts the command in this process. */
    function start(args: string[], options: RunOptions = {}) {
      const output = { stdout: '', stderr: '' };
      let listener: (() => void) | undefined;
      const interrupt = () => listener?.();
      const sink = (name: keyof typeof output) => {
        const stream = new Writable({
          write(chunk, _encoding, done) {
            output[name] += chunk;
            if (name === 'stderr') options.onStderr?.(String(chunk), interrupt);
            done();
          },
        });
        return Object.assign(stream, { isTTY: options.isTTY });
      };
      const done = run(args, {
        cwd: resolve(root, options.cwd ?? ''),
        env: options.env ?? {},
        stdin: Object.assign(new PassThrough().end(options.stdin), { isTTY: options.isTTY }),
        stdout: sink('stdout'),
        stderr: sink('stderr'),
        onInterrupt(given) {
          listener = given;
          return () => (listener = undefined);
        },
      }).then((code) => ({ code, ...output }));
      cleanUps.push(() => (interrupt(), done));
      return { output, interrupt, done };
    }

    write(files);
    return {
      root,
      write,
      git,
      start,
      run: (args: string[], options?: RunOptions) => start(args, options).done,

      /** The arguments that give a command in this process a transport of the test's own. */
      transport(transport: Transport): string[] {
        const file = join(root, `transport-${randomUUID()}.cjs`);
        writeFileSync(file, 'exports.default = undefined;');
        createRequire(file)(file).default = transport;
        return ['--transport', file];
      },

      commit() {
        git('init', '--quiet');
        git('add', '--all');
        git('commit', '--quiet', '--allow-empty', '--no-verify', '--message', 'Save');
      },

      async check(args: string[] = [], options?: RunOptions): Promise<Report & { code: number }> {
        const { code, stdout, stderr } = await start(['check', '--json', ...args], options).done;
        if (stdout === '') throw new Error(stderr);
        return { ...JSON.parse(stdout), code };
      },

      /** Starts the command as a process of its own. */
      spawn(args: string[]) {
        const register = resolve(__dirname, '../../support/register.cjs');
        const main = resolve(__dirname, '../../../lib/tools/cli/main.ts');
        const env = { ...process.env, RABBITMQ_URL: '' };
        const child = spawn(process.execPath, ['-r', register, main, ...args], { cwd: root, env });
        const output = { stdout: '', stderr: '' };
        child.stdout.on('data', (chunk) => (output.stdout += chunk));
        child.stderr.on('data', (chunk) => (output.stderr += chunk));
        const done = new Promise<typeof output & { code: number | null }>((ended) =>
          child.on('close', (code) => ended({ code, ...output })),
        );
        cleanUps.push(() => (child.kill('SIGKILL'), done));
        return { child, output, done };
      },
    };
  };
}

/** A graphql-config file. */
export function config(
  projects: Record<
    string,
    {
      schema: unknown;
      documents?: unknown;
      publishes?: unknown;
      service?: string;
      handlesOwnEvents?: unknown;
    }
  >,
) {
  const entries = Object.entries(projects).map(([name, { schema, documents, ...eventbus }]) => [
    name,
    { schema, documents, extensions: { eventbus } },
  ]);
  return JSON.stringify({ projects: Object.fromEntries(entries) });
}

/** Each effect as `severity direction service file:line`. */
export function effectsOf({ changes }: Report): string[] {
  return changes
    .flatMap(({ effects }) => effects)
    .map(({ severity, direction, service, place }) =>
      [severity, direction, service, place && `${place.file}:${place.line}`].filter(Boolean).join(' '),
    );
}

/** Each finding as `severity code file:line`. */
export function findingsOf({ findings }: Report): string[] {
  return findings.map(({ severity, code, place }) =>
    [severity, code, place && `${place.file}:${place.line}`].filter(Boolean).join(' '),
  );
}
