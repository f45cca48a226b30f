// RabbitMQ nodes on loopback that belong to one test, which may stop them, kill them and raise their memory alarm.
// With RABBITMQ_CHROOT set they run from that chroot, which scripts/rabbitmq-4.sh makes.
// Run as a program, it runs its arguments as a command, with RABBITMQ_URL naming such a node.
import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { connect } from 'amqplib';
import { freePort } from './tcp-proxy';
import { until } from './until';

const root = process.env.RABBITMQ_CHROOT ?? '';
const bin = '/usr/lib/rabbitmq/bin';

export const canRunPrivateRabbitmq = existsSync(`${root}${bin}/rabbitmq-server`);

export interface PrivateOptions {
  /** More lines for rabbitmq.conf. `$DIR` stands for the node's folder. */
  config?: string[];
  /** Files to put in that folder, by name. */
  files?: Record<string, string>;
}

/** What the nodes of one cluster share. They have their own port mapper (epmd), so no other node can find them. */
interface Cluster {
  /** The path as the nodes see it, which is inside the chroot if there is one. */
  folder: string;
  mapperPort: number;
  mapper: ChildProcess;
  nodes: Set<PrivateRabbitmq>;
}

/** Starts a process that, where `setpriv` exists, does not outlive this one. */
function launch([file, ...args]: string[], env?: NodeJS.ProcessEnv): ChildProcess {
  // A node that crashes leaves its dump in the working directory.
  const options = { env, cwd: tmpdir() };
  return existsSync('/usr/bin/setpriv')
    ? spawn('/usr/bin/setpriv', ['--pdeathsig', 'KILL', file!, ...args], options)
    : spawn(file!, args, options);
}

async function end(child: ChildProcess | undefined, signal: NodeJS.Signals): Promise<void> {
  if (!child || child.exitCode !== null || child.signalCode !== null) return;
  const exited = once(child, 'exit');
  child.kill(signal);
  await exited;
}

export class PrivateRabbitmq {
  private child: ChildProcess | undefined;

  static async start(options: PrivateOptions = {}): Promise<PrivateRabbitmq> {
    return (await PrivateRabbitmq.cluster(1, options))[0]!;
  }

  /** Nodes that have joined each other. `stop` each of them in the end. */
  static async cluster(size: number, options: PrivateOptions = {}): Promise<PrivateRabbitmq[]> {
    const folder = mkdtempSync(join(root ? `${root}/tmp` : tmpdir(), 'rabbitmq-')).slice(root.length);
    writeFileSync(`${root}${folder}/.erlang.cookie`, randomBytes(16).toString('hex'), { mode: 0o400 });
    const mapperPort = await freePort();
    const mapper = launch([...chroot(), 'epmd', '-address', '127.0.0.1', '-port', String(mapperPort)]);
    const cluster: Cluster = { folder, mapperPort, mapper, nodes: new Set() };
    for (let index = 1; index <= size; index++) {
      cluster.nodes.add(
        new PrivateRabbitmq(cluster, `node${index}@localhost`, await freePort(), await freePort(), options),
      );
    }
    const nodes = [...cluster.nodes];
    try {
      await Promise.all(nodes.map((node) => node.restart()));
      for (const node of nodes.slice(1)) {
        await node.ctl('stop_app');
        await node.ctl('join_cluster', nodes[0]!.name);
        await node.ctl('start_app');
      }
    } catch (error) {
      await Promise.all(nodes.map((node) => node.stop()));
      throw error;
    }
    return nodes;
  }

  private constructor(
    private readonly cluster: Cluster,
    /** The Erlang node's name, as rabbitmqctl prints it. */
    readonly name: string,
    readonly port: number,
    private readonly distributionPort: number,
    { config = [], files = {} }: PrivateOptions,
  ) {
    // The chroot has no /proc to read memory figures from.
    const memory = root
      ? [
          'vm_memory_calculation_strategy = allocated',
          `total_memory_available_override_value = ${totalmem()}`,
        ]
      : [];
    const lines = [`listeners.tcp.1 = 127.0.0.1:${port}`, ...memory, ...config]
      .join('\n')
      .replaceAll('$DIR', this.folder);
    mkdirSync(root + this.folder);
    const all = {
      'rabbitmq.conf': `${lines}\n`,
      'rabbitmq-env.conf': '',
      enabled_plugins: '[].\n',
      ...files,
    };
    for (const [file, text] of Object.entries(all)) writeFileSync(`${root}${this.folder}/${file}`, text);
  }

  get url(): string {
    return `amqp://127.0.0.1:${this.port}`;
  }

  get pid(): number | undefined {
    return this.child?.pid;
  }

  /** Ends the node's process and keeps its data. SIGTERM shuts it down gracefully. */
  kill(signal: NodeJS.Signals = 'SIGKILL'): Promise<void> {
    return end(this.child, signal);
  }

  /** Kills the node if it runs, starts it on the same ports and data, and resolves once it takes connections. */
  async restart(): Promise<void> {
    await this.kill();
    const child = (this.child = launch([...chroot(), `${bin}/rabbitmq-server`], this.env));
    let output = '';
    for (const stream of [child.stdout!, child.stderr!]) stream.on('data', (text) => (output += text));
    await until(async () => {
      if (child.exitCode !== null || child.signalCode !== null) return true;
      await (await connect(this.url, { timeout: 10_000 })).on('error', () => {}).close();
      return true;
    }, 180_000);
    if (child.exitCode !== null) throw new Error(`RabbitMQ did not start:\n${output}`);
  }

  /** Runs rabbitmqctl on this node, and resolves to what it prints. */
  async ctl(...args: string[]): Promise<string> {
    const [file, ...rest] = [...chroot(), `${bin}/rabbitmqctl`, '--quiet', '--node', this.name, ...args];
    return (await promisify(execFile)(file!, rest, { env: this.env, cwd: '/', maxBuffer: 2 ** 26 })).stdout;
  }

  /**
   * Writes the node's metadata to disk. Without this, a quorum queue declared under a second before a kill comes
   * back empty.
   */
  async flush(): Promise<void> {
    await this.ctl('eval', '[dets:sync(Table) || Table <- dets:all()].');
  }

  /** Raises or clears a memory alarm, which blocks every connection that publishes. */
  async alarm(raised: boolean): Promise<void> {
    await this.ctl('set_vm_memory_high_watermark', raised ? '0.0000001' : '0.4');
  }

  /** Kills the node for good. Stopping the last node of a cluster removes the data of all. */
  async stop(): Promise<void> {
    await this.kill();
    if (!this.cluster.nodes.delete(this) || this.cluster.nodes.size > 0) return;
    await end(this.cluster.mapper, 'SIGKILL');
    rmSync(root + this.cluster.folder, { recursive: true, force: true, maxRetries: 5 });
  }

  private get folder(): string {
    return `${this.cluster.folder}/${this.name.split('@')[0]}`;
  }

  private get env(): NodeJS.ProcessEnv {
    return {
      PATH: '/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
      LANG: 'C.UTF-8',
      HOME: this.cluster.folder,
      ERL_EPMD_ADDRESS: '127.0.0.1',
      ERL_EPMD_PORT: String(this.cluster.mapperPort),
      ERL_CRASH_DUMP_SECONDS: '0',
      // Loopback only, and no busy waiting on a machine that other tests share.
      ERL_FLAGS:
        '-start_epmd false -kernel inet_dist_use_interface {127,0,0,1} +sbwt none +sbwtdcpu none +sbwtdio none',
      // Makes the start script exec the node, so that the child's pid is the node's.
      RUNNING_UNDER_SYSTEMD: 'true',
      RABBITMQ_NODENAME: this.name,
      RABBITMQ_DIST_PORT: String(this.distributionPort),
      RABBITMQ_CONF_ENV_FILE: `${this.folder}/rabbitmq-env.conf`,
      RABBITMQ_CONFIG_FILE: `${this.folder}/rabbitmq.conf`,
      RABBITMQ_ADVANCED_CONFIG_FILE: `${this.folder}/advanced.config`,
      RABBITMQ_ENABLED_PLUGINS_FILE: `${this.folder}/enabled_plugins`,
      RABBITMQ_MNESIA_BASE: `${this.folder}/data`,
      RABBITMQ_LOG_BASE: `${this.folder}/log`,
    };
  }
}

function chroot(): string[] {
  return root ? ['/usr/sbin/chroot', root] : [];
}

async function runWithNode([command, ...args]: string[]): Promise<void> {
  const node = await PrivateRabbitmq.start();
  try {
    const child = spawn(command!, args, {
      stdio: 'inherit',
      env: { ...process.env, RABBITMQ_URL: node.url },
    });
    for (const signal of ['SIGINT', 'SIGTERM'] as const) process.on(signal, () => child.kill(signal));
    process.exitCode = (await once(child, 'exit'))[0] ?? 1;
  } finally {
    await node.stop();
  }
}

if (require.main === module) void runWithNode(process.argv.slice(2));
