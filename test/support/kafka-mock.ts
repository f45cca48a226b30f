import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Kafka, type KafkaConfig, logLevel, type PartitionAssigner, PartitionAssigners } from 'kafkajs';

process.env.KAFKAJS_NO_PARTITIONER_WARNING ??= '1';

/** The mock makes every rebalance last nearly a whole session, so sessions are short. */
export const QUICK_CONSUMER = { sessionTimeout: 5000, heartbeatInterval: 300, maxWaitTimeInMs: 100 };

let installed: boolean | undefined;

export function hasKcat(): boolean {
  return (installed ??= spawnSync('kcat', ['-V']).status === 0);
}

/** `describe` for tests that need the mock cluster. Without kcat they are skipped. */
export function describeKafka(name: string, suite: () => void): void {
  if (hasKcat()) return describe(name, suite);
  const hint = 'kcat is missing: run "apt-get install kcat" or "brew install kcat"';
  process.stderr.write(`Skipping "${name}": ${hint}\n`);
  describe.skip(`${name} (${hint})`, suite);
}

export type KafkaMock = Awaited<ReturnType<typeof startKafkaMock>>;

/**
 * librdkafka's mock cluster, on loopback. Topics appear on first use, with four partitions that each keep 5 MB.
 * It lives while kcat's standard input is open, so it cannot outlive this process.
 */
export async function startKafkaMock(brokerCount = 3) {
  const options = ['-P', '-b', '127.0.0.1:1', '-t', 'keep', '-X', `test.mock.num.brokers=${brokerCount}`];
  const kcat = spawn('kcat', options, { stdio: ['pipe', 'ignore', 'pipe'] });
  const brokers = await new Promise<string[]>((resolve, reject) => {
    let output = '';
    kcat.stderr.on('data', (chunk) => {
      const addresses = /replaced with (\S+)\s/.exec((output += chunk))?.[1];
      if (addresses) resolve(addresses.split(','));
    });
    kcat.on('error', reject);
    kcat.on('exit', () => reject(new Error(`kcat ended without starting its mock cluster:\n${output}`)));
  });
  return {
    brokers,
    client: (config: Partial<KafkaConfig> = {}) => mockClient(brokers, config),
    async stop(): Promise<void> {
      if (kcat.exitCode !== null || kcat.signalCode !== null) return;
      kcat.kill('SIGKILL');
      await once(kcat, 'close');
    },
  };
}

/**
 * Makes the group's leader wait before it assigns partitions. The mock refuses a member whose SyncGroup request arrives
 * after the leader's, which would cost another rebalance.
 */
const withAssignDelay =
  (create: PartitionAssigner): PartitionAssigner =>
  (context) => {
    const assigner = create(context);
    return {
      ...assigner,
      async assign(group) {
        if (group.members.length > 1) await sleep(300);
        return assigner.assign(group);
      },
    };
  };

export function mockClient(brokers: string[], config: Partial<KafkaConfig> = {}): Kafka {
  const client = new Kafka({ brokers, logLevel: logLevel.NOTHING, connectionTimeout: 20_000, ...config });
  const consumer = client.consumer.bind(client);
  client.consumer = ({ partitionAssigners = [PartitionAssigners.roundRobin], ...options }) =>
    consumer({ ...options, partitionAssigners: partitionAssigners.map(withAssignDelay) });
  return client;
}

/**
 * Loads all of kafkajs's protocol code now. kafkajs would load it on first use, but jest refuses a `require` once one
 * of several concurrent tests has ended.
 */
export function loadProtocol(): void {
  const folder = join(dirname(require.resolve('kafkajs')), 'src/protocol');
  for (const file of readdirSync(folder, { recursive: true, encoding: 'utf8' }))
    if (/^[^.]+\.js$/.test(file)) require(join(folder, file));
}

/** Call once in a `describeKafka`. The cluster starts when it is first asked for, and stops after the last test. */
export function kafkaMock(brokerCount?: number): () => Promise<KafkaMock> {
  loadProtocol();
  let started: Promise<KafkaMock> | undefined;
  afterAll(async () => (await started)?.stop());
  return () => (started ??= startKafkaMock(brokerCount));
}
