import { Engine } from '../../../lib/engine/engine';
import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { recordingLogger } from '../../support/recording-logger';
import { until } from '../../support/until';
import { workspaces, type RunOptions } from './workspace';

const workspace = workspaces();

describeRabbitmq('the broker commands', () => {
  const scope = rabbitmqScope();
  const [theirs, absent] = [scope.name('theirs'), scope.name('absent')];
  const SDL = `scalar Money
    type P { n: Int! text: String @json(name: "the-text") at: DateTime big: BigInt owes: Money }
    type Query {
      Ping: P!
      Owned: P! @event(owner: "shop", exchange: "${theirs}", routingKey: "shop.v<n>", envelope: BARE)
      Elsewhere: P! @event(exchange: "${absent}")
    }`;
  const where = ['--url', scope.url, '--exchange', scope.exchange];
  const engines: Engine[] = [];

  beforeAll(() =>
    scope.withChannel(async (channel) => {
      await channel.assertExchange(scope.exchange, 'topic');
      await channel.assertExchange(theirs, 'topic', { durable: false });
    }),
  );
  afterEach(() => Promise.all(engines.splice(0).map((engine) => engine.close())));
  afterAll(scope.clean);

  const folder = () => workspace({ 'a.graphql': SDL });
  const withSdl = (args: string[]) => [...args, '--schema', 'a.graphql', ...where];
  const publish = (topic: string, stdin: string, ...more: string[]) =>
    folder().run(withSdl(['publish', topic, '-', ...more]), { stdin });
  const numbers = (count: number) => Array.from({ length: count }, (_, n) => `{"n":${n}}`).join('\n');
  const exists = (exchange: string) =>
    scope
      .withChannel((channel) => channel.checkExchange(exchange))
      .then(
        () => true,
        () => false,
      );
  const sendRaw = (exchange: string, key: string, body: string | Buffer) =>
    scope.withChannel(async (channel) => channel.publish(exchange, key, Buffer.from(body)));

  async function listening<T extends { output: { stderr: string } }>(tail: T): Promise<T> {
    await until(() => tail.output.stderr);
    expect(tail.output.stderr).toMatch(/^Listening/);
    return tail;
  }

  /** A real consumer, whose queue goes with the test. */
  async function consumer(topic = 'Ping', work: (event: any) => unknown = () => {}) {
    const seen: any[] = [];
    const service = scope.name('service');
    const handlers = [
      { name: 'H', topics: [topic], options: {}, handle: (event) => (seen.push(event), work(event)) },
    ];
    const engine = new Engine(
      {
        service,
        schema: SDL.replace('scalar Money', '').replace('Money', 'JSON'),
        publishes: 'type Query { Ping: P! }',
      },
      {
        transport: () => scope.transport({ queueType: 'classic' }),
        logger: recordingLogger(),
        discover: () => handlers.splice(0),
      },
    );
    engines.push(engine);
    await engine.start();
    return { seen, subscription: `${service}.H` };
  }

  describe('publish', () => {
    it('publish one event under --message-id, and refuse to give that id to several', async () => {
      const { seen } = await consumer();
      expect(await publish('Ping', numbers(2), '--message-id', 'mine')).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('--message-id names one event, but there are 2 payloads.'),
      });
      expect((await publish('Ping', '{"n":7}', '--message-id', 'mine')).code).toBe(0);
      expect(await until(() => seen[0])).toMatchObject({
        payload: { n: 7 },
        metadata: { messageId: 'mine' },
      });
    });

    it('delivers in order, with scalars, wire names and metadata as a service would', async () => {
      const { seen } = await consumer();
      const first =
        '{"n":0,"text":"é","at":"2020-01-02T03:04:05Z","big":"9007199254740993","owes":{"eur":1}}';
      const { code, stdout } = await publish('Ping', `${first}\n{"n":1}`, '--metadata', 'why=a=b', '--json');
      await until(() => seen.length === 2);
      expect(code).toBe(0);
      expect(seen[0]._fullData).toEqual({
        n: 0,
        'the-text': 'é',
        at: '2020-01-02T03:04:05.000Z',
        big: '9007199254740993',
        owes: { eur: 1 },
      });
      expect(seen[0].metadata).toMatchObject({ service: 'eventbus-cli', why: 'a=b' });
      expect(JSON.parse(stdout).published).toEqual(
        seen.map(({ metadata }, n) => ({ line: n + 1, messageId: metadata.messageId })),
      );
    });

    it('sends nothing when one payload is bad', async () => {
      const { seen } = await consumer();
      expect((await publish('Ping', '{"n":1}\n{"n":"2"}')).code).toBe(1);
      expect((await publish('Ping', '{"n":3}')).stdout).toBe('Published 1 Ping event.\n');
      await until(() => seen.length > 0);
      expect(seen.map(({ payload }) => payload.n)).toEqual([3]);
    });

    it("publishes an owned event only in its owner's name, and says when nobody subscribes", async () => {
      expect(await publish('Owned', '{"n":1}')).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('add --service shop'),
      });
      expect(await publish('Owned', '{"n":1}', '--service', 'shop')).toMatchObject({
        code: 0,
        stderr: expect.stringContaining('Nobody subscribes'),
      });
      expect(await publish('Owned', '{"n":1}', '--service', 'shop', '--mandatory')).toMatchObject({
        code: 1,
        stderr: expect.stringMatching(
          /^<stdin>:1: .*nobody subscribes.*\nThe broker confirmed 0 of 1 event\.\n$/,
        ),
      });
    });
  });

  it('creates no exchange for a wrong name', async () => {
    const wrong = ['--schema', 'a.graphql', '--url', scope.url, '--exchange', absent];
    const results = [
      await folder().run(['publish', 'Ping', '-', ...wrong], { stdin: '{"n":1}' }),
      await folder().run(['tail', 'Ping', ...wrong]),
      await folder().run(withSdl(['tail', 'Elsewhere'])),
    ];
    const stderr = `error: The exchange "${absent}" does not exist. Check --exchange and the virtual host, or start a service that uses it.\n`;
    expect(results).toEqual(results.map(() => ({ code: 1, stdout: '', stderr })));
    expect(await exists(absent)).toBe(false);
  });

  it('takes the URL from RABBITMQ_URL, and hides a refused password', async () => {
    const url = Object.assign(new URL(scope.url), { username: 'nobody', password: 's3cret' });
    const { code, stderr } = await folder().run(['dead', 'list', 'a'], { env: { RABBITMQ_URL: url.href } });
    expect([code, stderr]).toEqual([
      1,
      expect.stringMatching(/^error: .*refused the login of "nobody".*\n$/),
    ]);
    expect(stderr).not.toContain('s3cret');
  });

  describe('tail', () => {
    it('prints each event and takes none from a consumer', async () => {
      const { seen } = await consumer();
      const tail = await listening(folder().start(withSdl(['tail', 'Ping', '--json', '--limit', '150'])));
      await publish('Ping', numbers(160));
      const { code, stdout } = await tail.done;
      const events = stdout
        .trimEnd()
        .split('\n')
        .map((line) => JSON.parse(line));
      expect([code, events.map(({ payload }) => payload.n)]).toEqual([0, [...Array(150).keys()]]);
      expect(events[0]).toMatchObject({ topic: 'Ping', errors: [], metadata: { service: 'eventbus-cli' } });
      await until(() => seen.length === 160);
    });

    it("matches a pattern exactly, on someone else's exchange, and shows messages as they are", async () => {
      const tail = await listening(
        folder().start(withSdl(['tail', 'Owned', '--limit', '2']), { isTTY: true }),
      );
      await sendRaw(theirs, 'shop.other', '{"n":1}');
      await sendRaw(theirs, 'shop.v\x1b[2J\n', '\uFEFF{\n  "n": 9007199254740993,\n  "x": "\x9b\u202e"\n}');
      await sendRaw(theirs, 'shop.v2', Buffer.from([0xff]));
      expect((await tail.done).stdout.split('\n')).toEqual([
        'shop.v\\u001b[2J\\n',
        '  {"n": 9007199254740993,"x": "\\u009b\\u202e"}',
        '  does not fit: n: Expected Int!, found an integer beyond 32 bits.',
        'shop.v2',
        '  {"bodyBase64":"/w=="}',
        '  does not fit: The body holds no payload.',
        '',
      ]);
    });

    it('works without any SDL', async () => {
      const tail = await listening(workspace().start(['tail', 'any.*', '--json', '--limit', '1', ...where]));
      await sendRaw(scope.exchange, 'any.thing', '{"payload":{"a":1},"metadata":{"messageId":"m"}}');
      expect(JSON.parse((await tail.done).stdout)).toMatchObject({
        routingKey: 'any.thing',
        messageId: 'm',
        payload: { a: 1 },
      });
    });

    it('leaves no queue after Ctrl-C, a closed pipe or SIGKILL', async () => {
      const tails = await Promise.all(
        [1, 2, 3].map(() => listening(folder().spawn(withSdl(['tail', 'Owned'])))),
      );
      const send = () => publish('Owned', '{"n":1}', '--service', 'shop', '--mandatory');
      tails[0].child.kill('SIGINT');
      tails[1].child.stdout.destroy();
      expect((await send()).code).toBe(0);
      const ends = await Promise.all([tails[0].done, tails[1].done]);
      expect(ends).toMatchObject(
        ends.map(() => ({ code: 0, stderr: expect.stringMatching(/^Listening.*\n$/) })),
      );
      tails[2].child.kill('SIGKILL');
      await until(async () => (await send()).stderr.includes('nobody subscribes'));
    });
  });

  describe('dead', () => {
    const dead = (args: string[], options?: RunOptions) => folder().run(['dead', ...args, ...where], options);

    async function failing(count: number) {
      const state = { fails: true };
      const { seen, subscription } = await consumer('Ping', () => {
        if (state.fails) throw new Error('boom \x1b[31m');
      });
      await publish('Ping', numbers(count));
      const depth = (wanted: number) =>
        until(async () => (await scope.depth(`${subscription}.dead`)) === wanted);
      await depth(count);
      state.fails = false;
      seen.length = 0;
      return { seen, subscription, depth };
    }

    it('lists dead letters and leaves them, and replays one by its id', async () => {
      const { seen, subscription, depth } = await failing(3);
      const deadLetters = JSON.parse((await dead(['list', subscription, '--json'])).stdout);
      expect(deadLetters.map(({ body, error }) => [JSON.parse(body).payload.n, error])).toEqual(
        [0, 1, 2].map((n) => [n, 'boom \x1b[31m']),
      );
      const [{ failedAt, messageId, reason }] = deadLetters;
      expect((await dead(['list', subscription, '--limit', '1'])).stdout).toBe(
        `${failedAt}  Ping  ${messageId}  ${reason}\n  boom \\u001b[31m\n1 dead letter in ${subscription}, the oldest.\n`,
      );

      expect((await dead(['replay', subscription, '--message-id', 'nope'])).code).toBe(1);
      expect((await dead(['replay', subscription, '--message-id', deadLetters[1].messageId])).stdout).toBe(
        `Replayed 1 dead letter to ${subscription}.\n`,
      );
      await Promise.all([depth(2), until(() => seen.length > 0)]);
      expect(seen.map(({ payload }) => payload.n)).toEqual([1]);
    });

    it('shows the progress of a long replay, and loses nothing when it is interrupted', async () => {
      const { seen, subscription, depth } = await failing(520);
      const first = await dead(['replay', subscription, '--json'], {
        onStderr: (_, interrupt) => interrupt(),
      });
      expect([first.code, JSON.parse(first.stdout).replayed]).toEqual([1, 500]);
      expect(first.stderr).toBe(
        'Replaying: 500 so far.\nerror: Interrupted. The other dead letters stay where they are.\n',
      );
      await depth(20);
      expect((await dead(['replay', subscription])).code).toBe(0);
      await until(() => seen.length >= 520);
      expect(seen.map(({ payload }) => payload.n).sort((a, b) => a - b)).toEqual([...Array(520).keys()]);
    });

    it('purges only after a yes', async () => {
      const { subscription, depth } = await failing(2);
      const purge = (options: RunOptions, ...more: string[]) =>
        dead(['purge', subscription, ...more], options);
      expect(await purge({ stdin: 'yes\n' })).toMatchObject({
        code: 2,
        stderr: expect.stringContaining('Add --yes'),
      });
      for (const stdin of ['\n', 'no\n', '']) expect((await purge({ stdin, isTTY: true })).code).toBe(1);
      await depth(2);
      expect((await purge({ stdin: 'y\r\n', isTTY: true })).stdout).toBe(
        `Purged 2 dead letters of ${subscription}.\n`,
      );
      expect(JSON.parse((await purge({}, '--yes', '--json')).stdout)).toEqual({ subscription, purged: 0 });
    });

    it('creates no queue for a subscription that does not exist', async () => {
      const name = scope.name('nobody');
      for (const args of [['list'], ['replay'], ['purge', '--yes']]) {
        expect(await dead([...args, name])).toMatchObject({
          code: 1,
          stderr: expect.stringContaining('There is no subscription'),
        });
      }
      expect([await scope.depth(name), await scope.depth(`${name}.dead`)]).toEqual([undefined, undefined]);
    });
  });
});
