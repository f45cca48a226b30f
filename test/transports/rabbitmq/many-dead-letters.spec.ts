import { Engine } from '../../../lib/engine';
import { formatStack } from '../../../lib/util';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';
import { workspaces } from '../../tools/cli/workspace';

/** `DEAD_LETTERS=100000` runs the full size, and prints its times. */
const COUNT = Number(process.env.DEAD_LETTERS ?? 3000);
const PATIENCE_MS = Math.max(60_000, COUNT * 6);

const workspace = workspaces();

describeRabbitmq(`${COUNT} dead letters on RabbitMQ`, () => {
  const scope = rabbitmqScope();
  const name = scope.name('many');
  const engines: Engine[] = [];
  afterAll(async () => {
    await Promise.all(engines.map((engine) => engine.close()));
    await scope.clean();
  }, PATIENCE_MS);

  async function connect() {
    const setup = { transport: () => scope.transport(), logger: recordingLogger() };
    const engine = new Engine({ service: scope.name('ops') }, setup);
    engines.push(engine);
    await engine.open();
    return engine.deadLetters;
  }

  const report = (text: string) => process.env.DEAD_LETTERS && process.stderr.write(`${text}\n`);

  async function timed<T>(what: string, work: () => Promise<T>): Promise<T> {
    const began = performance.now();
    const result = await work();
    report(`${what}: ${((performance.now() - began) / 1000).toFixed(1)} s`);
    return result;
  }

  beforeAll(
    () =>
      scope.withChannel(async (channel) => {
        const quorum = { arguments: { 'x-queue-type': 'quorum', 'x-delivery-limit': 2_000_000_000 } };
        await channel.assertExchange(scope.exchange, 'topic');
        for (const queue of [name, `${name}.dead`]) await channel.assertQueue(queue, quorum);
        const failedAt = new Date().toISOString();
        const stack = `${failedAt}\n${formatStack(new Error('Failed.'))}`;
        for (let n = 0; n < COUNT; n++) {
          const headers = {
            'eventbus-error': n % 10 === 0 ? `No user ${n}` : `Timeout after ${n} ms`,
            'eventbus-failed-at': failedAt,
            'eventbus-stack': stack,
          };
          channel.sendToQueue(`${name}.dead`, Buffer.from(`{"n":${n}}`), { headers, messageId: String(n) });
          if (n % 1000 === 999 || n === COUNT - 1)
            await until(async () => (await channel.checkQueue(`${name}.dead`)).messageCount > n);
        }
      }),
    PATIENCE_MS,
  );

  it(
    'are grouped, purged by group in order, and replayed without loss although the command is killed',
    async () => {
      const deadLetters = await connect();
      const groups = await timed('groups', () => deadLetters.groups(name));
      expect(groups.map(({ count }) => count)).toEqual([COUNT * 0.9, COUNT * 0.1]);
      expect(await timed('purge of a tenth', () => deadLetters.purge(name, groups[1]!.filter))).toBe(
        COUNT * 0.1,
      );
      const kept = Array.from({ length: COUNT }, (_, n) => n).filter((n) => n % 10 !== 0);
      const offset = kept.length - 1500;
      const page = await timed('page', () => deadLetters.page(name, { offset, limit: 1500 }));
      expect([page.total, page.letters.map(({ payload }) => payload!.n)]).toEqual([
        kept.length,
        kept.slice(offset),
      ]);

      const replay = () =>
        workspace().spawn(['dead', 'replay', name, '--url', scope.url, '--exchange', scope.exchange]);
      const killed = replay();
      killed.child.stderr.once('data', () => killed.child.kill('SIGKILL'));
      expect((await killed.done).stderr).toMatch(/^Replaying: 500 so far\./);
      expect((await timed('replay', () => replay().done)).code).toBe(0);

      const replayed = new Set<number>();
      await scope.withChannel(async (channel) => {
        await channel.prefetch(1000);
        await channel.consume(name, (message) => {
          replayed.add(Number(message!.properties.messageId));
          channel.ack(message!);
        });
        await until(() => replayed.size >= kept.length, PATIENCE_MS);
      });
      expect([...replayed].sort((a, b) => a - b)).toEqual(kept);
      expect(await deadLetters.list(name)).toEqual([]);
    },
    PATIENCE_MS,
  );
});
