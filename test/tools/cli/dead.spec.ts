import { memory } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../../support/start-bus';
import { altered } from '../../support/transports';
import { until } from '../../support/until';
import { workspaces, type RunOptions } from './workspace';

const workspace = workspaces();
const startBus = busStarter();

/** Three dead letters of one kind, and one of another. */
async function setUp() {
  const transport = memory();
  const Handler = handlerOf('H', 'Ping', {}, ({ payload: { n } }) => {
    throw n === 3 ? new Error('Other') : new Error(`No user ${n}`, { cause: new Error('Gone \x1b[2J') });
  });
  const { bus, log } = await startBus({ transport }, [Handler]);
  const fail = async (...numbers: number[]) => {
    const count = log.error.length + numbers.length;
    for (const n of numbers) await bus.publish('Ping', { n });
    await until(() => log.error.length === count);
  };
  await fail(0, 1, 2, 3);
  const folder = workspace();
  const dead = (command: string, flags: string[] = [], options?: RunOptions, through = transport) =>
    folder.run(['dead', command, 'app.H', ...flags, ...folder.transport(through)], options);
  const errors = async () => (await bus.deadLetters.list('H')).map(({ error }) => error);
  return { bus, dead, errors, fail, transport };
}

describe('eventbus dead', () => {
  it('shows groups with their causes and the flag that selects each', async () => {
    const { bus, dead, errors } = await setUp();
    const groups = await bus.deadLetters.groups('H');
    expect(JSON.parse((await dead('groups', ['--json'])).stdout)).toEqual(groups);
    expect((await dead('groups', ['--limit', '1'])).stdout.split('\n')).toEqual([
      `3 dead letters  Ping  failed  --group ${groups[0]!.id}`,
      expect.stringContaining(groups[0]!.lastFailedAt!),
      '  No user 0',
      '  Caused by: Error: Gone \\u001b[2J',
      '',
      '1 dead letter in other groups. Narrow the filter, or raise --limit.',
      '',
      '4 dead letters in app.H.',
      '',
    ]);
    expect((await dead('purge', ['--group', groups[0]!.id, '--yes'])).stdout).toBe(
      'Purged 3 dead letters of app.H.\n',
    );
    expect(await errors()).toEqual(['Other']);
    expect((await dead('replay', ['--group', groups[0]!.id])).code).toBe(1);
  });

  it('lists stacks, and filters by text and time', async () => {
    const { dead } = await setUp();
    expect((await dead('list', ['--stack', '--error', 'Other', '--since', '1h'])).stdout).toMatch(
      /^.* failed\n {2}Error: Other\n( {6}at .*\n)+1 matching dead letter in app\.H\.\n$/,
    );
    expect((await dead('list', ['--until', '1h'])).stdout).toBe('0 matching dead letters in app.H.\n');
  });

  it('purges no more than the count that was confirmed', async () => {
    const { dead, errors, fail, transport } = await setUp();
    const withLateLetter = altered(transport, (connection) => ({
      removeDeadLetters: (...args: unknown[]) => fail(9).then(() => connection.scanDeadLetters(...args)),
    }));
    const { stderr } = await dead(
      'purge',
      ['--error', 'user'],
      { stdin: 'y\n', isTTY: true },
      withLateLetter,
    );
    expect(stderr).toBe('Delete 3 matching dead letters of app.H for good? [y/N] ');
    expect(await errors()).toEqual(['Other', 'No user 9']);
  });

  it('refuses an empty, wrong or repeated flag, and deletes nothing', async () => {
    const { dead, errors } = await setUp();
    const empty = ['message-id', 'topic', 'reason', 'error', 'since', 'until', 'group', 'limit'].map(
      (name) => [`--${name}`, ''],
    );
    const wrong = [
      ['--reason', 'faild'],
      ['--since', '2026-02-30'],
      ['--topc', 'Ping'],
    ];
    const repeated = [
      ['--error', 'user 1', '--error', 'No'],
      ['--since', '2100-01-01', '--since', '1h'],
    ];
    for (const flag of [...empty, ...wrong, ...repeated]) {
      expect(await dead('purge', ['--yes', ...flag])).toMatchObject({
        code: 2,
        stderr: expect.stringContaining(flag[0]!),
      });
    }
    expect(await errors()).toHaveLength(4);
  });
});
