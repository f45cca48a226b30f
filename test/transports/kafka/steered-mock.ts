import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { KafkaConfig } from 'kafkajs';
import { mockClient } from '../../support/kafka-mock';

const SCRIPT = join(__dirname, 'steered-mock.py');

/** `describe` for tests that move leaders or silence brokers, which kcat cannot be told to do. */
export function describeSteeredKafka(name: string, suite: () => void): void {
  if (spawnSync('python3', [SCRIPT], { input: '' }).status === 0) return describe(name, suite);
  const hint = 'python3 or librdkafka is missing: run "apt-get install python3 kcat"';
  process.stderr.write(`Skipping "${name}": ${hint}\n`);
  describe.skip(`${name} (${hint})`, suite);
}

export type SteeredMock = Awaited<ReturnType<typeof startSteeredMock>>;

/** librdkafka's mock cluster with the brokers 1 to 3, on loopback. It ends with this process. */
export async function startSteeredMock() {
  const child = spawn('python3', [SCRIPT], { stdio: ['pipe', 'pipe', 'inherit'] });
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const brokers = String((await lines.next()).value).split(',');
  return {
    brokers,
    client: (config: Partial<KafkaConfig> = {}) => mockClient(brokers, config),
    /** Calls `rd_kafka_mock_<name>` on the cluster. */
    async call(name: string, ...args: (string | number)[]): Promise<void> {
      child.stdin.write(`${JSON.stringify([name, ...args])}\n`);
      const { value } = await lines.next();
      if (value !== '0') throw new Error(`rd_kafka_mock_${name} answered ${value}.`);
    },
    async stop(): Promise<void> {
      child.stdin.end();
      await once(child, 'close');
    },
  };
}
