import { AutoAckEnum, RetryLaterError, type HandlerOptions } from 'nestjs-graphql-eventbus';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';
import { countOf, refuse, watchedBroker, type Backend } from './harness';

export const eventOf = (
  messageId = 'id',
  subscription = 'shop.Handler',
  signal = new AbortController().signal,
): any => ({
  subscription,
  metadata: { messageId },
  signal,
});

export const addEffect = (tx: any, n = 1) => tx.query('INSERT INTO effects VALUES ($1)', [n]);

/** What holds on PostgreSQL and on PGlite alike. */
export function inboxCases(db: Backend): void {
  beforeEach(() => db.rows('CREATE TABLE effects (n integer)'));
  const stored = async () => [await countOf(db, 'effects'), await countOf(db, 'inbox')];

  async function start(work?: (tx: any, event: any) => unknown, options: HandlerOptions = {}, own = {}) {
    const inbox = new Inbox({ ...db.storage, ...own });
    const outbox = new Outbox(db.storage);
    const broker = watchedBroker();
    const results: boolean[] = [];
    const Handler = handlerOf('Handler', 'Ping', options, async (event) => {
      results.push(await inbox.once(event, (tx) => work?.(tx, event)));
    });
    const started = await db.startBus(
      { service: 'shop', transport: broker.transport, plugins: [inbox, outbox] },
      [Handler, { provide: Inbox, useValue: inbox }],
    );
    const deadLetter = () => until(async () => (await started.bus.deadLetters.list('Handler'))[0]);
    return { ...started, inbox, outbox, broker, results, deadLetter };
  }

  test("publishing again with the caller's id is a duplicate, directly and through the outbox", async () => {
    const { bus, outbox, results } = await start((tx) => addEffect(tx));
    const options = { messageId: "Ping:é ' $1 🌍" };
    await bus.publish('Ping', { n: 1 }, options);
    await db.transaction(async (tx) => {
      await outbox.publish(tx, 'Ping', { n: 1 }, options);
      await outbox.publish(tx, 'Ping', { n: 1 }, options);
    });
    await until(() => results.length === 3);
    expect([results.sort(), await stored()]).toEqual([
      [false, false, true],
      [1, 1],
    ]);
  });

  test('a RetryLaterError rolls the work back, and the event is no duplicate when it comes again', async () => {
    let runs = 0;
    const { bus, results } = await start(async (tx) => {
      await addEffect(tx);
      if (++runs === 1) throw new RetryLaterError(1);
    });
    await bus.publish('Ping', { n: 1 });
    await until(() => results.length === 1);
    expect([results, runs, await stored()]).toEqual([[true], 2, [1, 1]]);
  });

  test('a duplicate does nothing', async () => {
    const { bus, broker, results } = await start((tx) => addEffect(tx));
    await bus.publish('Ping', { n: 1 });
    const other = await broker.transport.connect({ service: 'other', logger: console });
    await other.send(broker.taken[0]!);
    await until(() => results.length === 2);
    await other.close();
    expect(results.sort()).toEqual([false, true]);
    expect(await stored()).toEqual([1, 1]);
  });

  test('each subscription has its own record, and any message id is told from any other', async () => {
    const { inbox } = await start();
    const long = 'x'.repeat(100_000);
    const ids = ['id', 'id\0', 'id\0a', `${long}a`, `${long}b`, '\ud800', '\ud801', "'; --"];
    const events = [...ids.map((id) => eventOf(id)), eventOf('id', 'shop.Other')];
    for (const event of events) expect(await inbox.once(event, () => {})).toBe(true);
    for (const event of events) expect(await inbox.once(event, refuse)).toBe(false);
  });

  test('a failure records and announces nothing, and the retry does it all once', async () => {
    const { bus, outbox, broker, results } = await start(
      async (tx, { retryCount }) => {
        await addEffect(tx);
        await outbox.publish(tx, 'Pong', { n: 10 + retryCount });
        await bus.publish('Pong', { n: 20 + retryCount });
        if (retryCount === 0) refuse();
      },
      { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 0 } },
    );
    const ping = await bus.publish('Ping', { n: 1 });
    await until(() => results[0] && broker.taken.length === 3);
    expect(broker.numbers()).toEqual([1, 11, 21]);
    expect(await stored()).toEqual([1, 1]);
    for (const { body } of broker.taken.slice(1)) {
      expect(JSON.parse(String(body)).metadata).toMatchObject({
        causationId: ping.messageId,
        'x-request-id': ping['x-request-id'],
      });
    }
  });

  test('a swallowed SQL error fails the handler', async () => {
    const { bus, deadLetter } = await start(async (tx) => {
      await addEffect(tx);
      await tx.query('SELECT 1 / 0').catch(() => {});
    });
    await bus.publish('Ping', { n: 1 });
    expect((await deadLetter()).error).toContain('its error was caught');
    expect(await stored()).toEqual([0, 0]);
  });

  test("a handler's timeout ends its transaction", async () => {
    const { bus, deadLetter } = await start((tx) => addEffect(tx).then(() => gate().opened), {
      timeout: 200,
    });
    await bus.publish('Ping', { n: 1 });
    expect((await deadLetter()).error).toContain('timeout');
    expect(await stored()).toEqual([0, 0]);
  });

  test('after an abort, work that runs on can neither write nor publish', async () => {
    const { bus, inbox, broker } = await start();
    const [controller, resume] = [new AbortController(), gate()];
    let late: Promise<PromiseSettledResult<unknown>[]> | undefined;
    const running = inbox.once(eventOf('id', 'name', controller.signal), async (tx) => {
      await addEffect(tx);
      late = resume.opened.then(() => Promise.allSettled([addEffect(tx), bus.publish('Pong', { n: 1 })]));
      controller.abort(new Error('Too slow.'));
      await late;
    });
    await expect(running).rejects.toThrow('Too slow.');
    resume.open();
    expect((await late)!.map((result: any) => result.reason?.message)).toEqual([
      expect.stringMatching(/has ended|is closed/),
      expect.stringContaining('an inbox transaction that has failed'),
    ]);
    expect([await stored(), broker.offered]).toEqual([[0, 0], []]);
    expect(await inbox.once(eventOf('id', 'name'), addEffect)).toBe(true);
  });

  test('a publish that is not awaited joins, and a stray one after the commit goes straight to the broker', async () => {
    const { bus, inbox, outbox, broker } = await start();
    const resume = gate();
    let strays: Promise<PromiseSettledResult<unknown>[]> | undefined;
    await inbox.once(eventOf(), (tx) => {
      void bus.publish('Pong', { n: 1 });
      expect(broker.offered).toEqual([]);
      strays = resume.opened.then(() =>
        Promise.allSettled([bus.publish('Pong', { n: 2 }), outbox.publish(tx, 'Pong', { n: 3 })]),
      );
    });
    await until(() => broker.taken.length === 1);
    await db.transaction(async () => {
      resume.open();
      expect((await strays)!.map(({ status }) => status)).toEqual(['fulfilled', 'rejected']);
      expect(broker.numbers()).toEqual([1, 2]);
    });
  });

  test("another bus's publish does not join", async () => {
    const { inbox } = await start();
    const other = await start();
    await inbox.once(eventOf(), async () => {
      await other.bus.publish('Pong', { n: 1 });
      expect(other.broker.numbers()).toEqual([1]);
    });
  });

  test('a call inside another is refused instead of waiting for itself', async () => {
    const { inbox } = await start();
    await expect(inbox.once(eventOf(), () => inbox.once(eventOf(), () => {}))).rejects.toThrow(
      'inside its own transaction',
    );
  });

  test("onceIn records in the caller's transaction, and not when the caller commits after a failure", async () => {
    const { inbox, bus, broker } = await start();
    const work = (n: number) => (tx: any) => addEffect(tx).then(() => bus.publish('Pong', { n }));
    await expect(db.transaction((tx) => inbox.onceIn(tx, eventOf(), work(1)).then(refuse))).rejects.toThrow(
      'full',
    );
    await db.transaction((tx) => expect(inbox.onceIn(tx, eventOf(), refuse)).rejects.toThrow('full'));
    expect(await db.transaction((tx) => inbox.onceIn(tx, eventOf(), work(2)))).toBe(true);
    expect(await db.transaction((tx) => inbox.onceIn(tx, eventOf(), work(3)))).toBe(false);
    await until(() => broker.taken.length > 0);
    expect([await stored(), broker.numbers()]).toEqual([[1, 1], [2]]);
  });

  test('onceIn fails after an abort', async () => {
    const { inbox } = await start();
    const controller = new AbortController();
    const work = (tx: any) => addEffect(tx).then(() => controller.abort(new Error('Too slow.')));
    await expect(
      db.transaction((tx) => inbox.onceIn(tx, eventOf('id', 'name', controller.signal), work)),
    ).rejects.toThrow('Too slow.');
    expect(await stored()).toEqual([0, 0]);
  });

  test("pruning removes more than a batch of old records, each by its writer's retention", async () => {
    const lasting = await start();
    await lasting.inbox.once(eventOf('kept'), () => {});
    await db.rows(
      `INSERT INTO inbox SELECT 'old', int4send(n), now() - interval '1 day' FROM generate_series(1, 2500) n`,
    );
    await start(undefined, {}, { pruneInterval: 3_600_000 });
    await until(async () => (await countOf(db, 'inbox')) === 1);

    const brief = await start(undefined, {}, { retention: 1, pruneInterval: 10 });
    await brief.inbox.once(eventOf('brief'), () => {});
    await until(() => brief.inbox.once(eventOf('brief'), () => {}));
    expect(await brief.inbox.once(eventOf('kept'), refuse)).toBe(false);
  });
}
