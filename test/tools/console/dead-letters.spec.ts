import { memory, type Transport } from 'nestjs-graphql-eventbus';
import { gate, until } from '../../support/until';
import { call, consoles, type Served } from './consoles';
import { failingServices } from './failing-service';

const { start } = consoles();
const startServices = failingServices();

/** Counts what the console asks of the broker. A scan waits for `turn` at its start, and for `hold` at its end. */
function watched(transport: Transport) {
  const seen = { counts: 0, scans: [] as AbortSignal[], turn: Promise.resolve(), hold: Promise.resolve() };
  const connect: Transport['connect'] = async (context) => {
    const connection = await transport.connect(context);
    const [count, scan] = [
      connection.countSubscriptions!.bind(connection),
      connection.scanDeadLetters.bind(connection),
    ];
    connection.countSubscriptions = (...args) => (seen.counts++, count(...args));
    connection.scanDeadLetters = async (name, visit, options) => {
      if (options?.signal) seen.scans.push(options.signal);
      await seen.turn;
      await scan(name, visit, options);
      await seen.hold;
    };
    return connection;
  };
  return { seen, transport: { ...transport, connect } };
}

async function setUp() {
  const broker = memory();
  const services = await startServices(broker);
  const { seen, transport } = watched(broker);
  const served = await start('Express', transport, true);
  const query = { subscription: services.subscription, filter: {} };
  let scan: string;
  async function groups(more = {}) {
    const { json } = await call(served, 'GET groups', { ...query, ...more });
    scan = json.scanId;
    return json;
  }
  const letters = async (group: string, offset = 0) =>
    (await call(served, 'GET letters', { ...query, scan, group, offset })).json.letters;
  return { ...services, broker, seen, served, query, groups, letters };
}

async function ticketFor(
  served: Served,
  action: string,
  subscription: string,
  { count, filter }: { count: number; filter: object },
) {
  return { action, ...(await call(served, 'POST ticket', { action, subscription, count, filter })).json };
}

describe('reading through the console', () => {
  it('asks the broker once for many pages', async () => {
    const { fail, seen, served, groups, letters } = await setUp();
    await fail('down', 3);
    // The clocks stand still, so that nothing expires on a slow machine.
    const clocks = [
      jest.spyOn(Date, 'now').mockReturnValue(Date.now()),
      jest.spyOn(performance, 'now').mockReturnValue(performance.now()),
    ];
    await Promise.all(Array.from({ length: 10 }, () => call(served, 'GET status')));
    expect(seen.counts).toBe(1);
    const [first] = await Promise.all(Array.from({ length: 10 }, () => groups()));
    expect(await letters(first.groups[0].id)).toHaveLength(3);
    expect(seen.scans).toHaveLength(1);
    for (const clock of clocks) clock.mockRestore();

    await fail('down');
    expect((await groups({ fresh: 1 })).all.count).toBe(4);
    expect(seen.scans).toHaveLength(2);
  });

  it('gives a page that opens a new scan once the queue has grown by more than a tenth', async () => {
    const { fail, served, groups } = await setUp();
    await fail('down', 10);
    const now = Date.now();
    const clock = jest.spyOn(Date, 'now').mockReturnValue(now);
    const elapsed = jest.spyOn(performance, 'now');
    await groups();
    const afterOneMore = async () => {
      await fail('down');
      await until(() => new Date().getTime() > now);
      elapsed.mockReturnValue(performance.now() + 10_000);
      await call(served, 'GET status');
      return (await groups()).all.count;
    };
    const counts = [await afterOneMore(), await afterOneMore()];
    for (const each of [clock, elapsed]) each.mockRestore();
    expect(counts).toEqual([10, 12]);
  });

  it('marks the count from before a scan as old, while the scan runs', async () => {
    const { fail, seen, served, subscription, groups } = await setUp();
    await fail('down');
    const counts = async () =>
      (await call(served, 'GET status')).json.status.subscriptions.find(
        ({ name }: any) => name === subscription,
      );
    expect((await counts()).isCountOld).toBeUndefined();
    const hold = gate();
    seen.hold = hold.opened;
    const reading = groups();
    await until(() => seen.scans.length === 1);
    const elapsed = jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 10_000);
    const during = await counts();
    elapsed.mockRestore();
    hold.open();
    await reading;
    expect(during).toMatchObject({ deadLetters: 1, isCountOld: true });
  });

  it('tells a page before any change that its origin would be refused', async () => {
    const { served } = await setUp();
    const readOnly = async (page: string) => (await call(served, 'GET status', { page })).json.readOnly;
    expect(await readOnly(new URL(served.url).origin)).toBeNull();
    expect(await readOnly('http://ops.example:8080')).toContain(
      'Add "ops.example:8080" to the option "hosts"',
    );
  });

  it('shows results while a scan runs, and cancels the scan when the last page leaves', async () => {
    const { fail, seen, served, query } = await setUp();
    await fail('down', 2);
    const held = gate();
    seen.hold = held.opened;
    const page = new AbortController();
    const url = `${served.url}?call=groups&filter={}&subscription=${query.subscription}`;
    const response = await fetch(url, {
      headers: { ...served.credentials, 'x-eventbus-console': '1' },
      signal: page.signal,
    });
    const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
    const early = await until(async () => /.*"read":2.*/.exec((await reader.read()).value!)?.[0]);
    expect(JSON.parse(early)).toMatchObject({ isDone: false, groups: [{ count: 2 }] });
    expect(seen.scans[0]!.aborted).toBe(false);
    page.abort();
    await until(() => seen.scans[0]!.aborted);
    held.open();
  });

  it('pages through a whole group, also beyond what the first scan kept', async () => {
    const { fail, seen, groups, letters } = await setUp();
    await fail('down', 230);
    const [{ id }] = (await groups()).groups;
    const ids: string[] = [];
    for (let offset = 0; offset < 250; offset += 25)
      for (const { body } of await letters(id, offset)) ids.push(JSON.parse(body.text).id);
    expect(ids).toEqual(Array.from({ length: 230 }, (_, n) => `order-${n + 1}`));
    expect(seen.scans).toHaveLength(3);
  });

  it("gives no page from its own earlier scan to someone who has another instance's counts", async () => {
    const { fail, billing, broker, served, query, groups } = await setUp();
    await fail('down', 3);
    const [{ id: group }] = (await groups()).groups;
    await billing.bus.deadLetters.purge(query.subscription, { limit: 2 });
    const { scanId: scan } = (await call(await start('Express', broker), 'GET groups', query)).json;
    const { letters } = (await call(served, 'GET letters', { ...query, scan, group, offset: 0 })).json;
    expect(letters).toHaveLength(1);
  });

  it('cuts a huge payload, and says so', async () => {
    const { fail, groups, letters } = await setUp();
    await fail('é'.repeat(300_000));
    const [{ body }] = await letters((await groups()).groups[0].id);
    expect(body).toMatchObject({ format: 'json', isCut: true });
    expect(body.bytes).toBeGreaterThan(600_000);
    expect(Buffer.byteLength(body.text)).toBeLessThanOrEqual(32 * 1024);
  });

  it.each([
    [{ subscription: 'another.System' }, 404, 'lists no subscription "another.System"'],
    [{ filter: { topc: 'OrderPlaced' } }, 400, '"topc" is not an option'],
    [{ filter: { limit: 5 } }, 400, '"limit" is not part of a filter'],
    [{ filter: 'null' }, 400, 'must be an object'],
    [{ count: 0 }, 400, '"count" must be a whole number from 1'],
    [{ action: 'list' }, 400, 'must be replay or purge'],
  ])('refuses %j', async (bad, status, text) => {
    const { served, query } = await setUp();
    const answer = await call(served, 'POST ticket', { ...query, action: 'purge', count: 1, ...bad });
    expect(answer).toMatchObject({ status, text: expect.stringContaining(text) });
  });
});

describe('a change through the console', () => {
  it('removes no more than was confirmed, though more arrive and the request is sent again, also to another instance', async () => {
    const { fail, dead, broker, served, subscription } = await setUp();
    const other = await start('Fastify', broker, true);
    await fail('down', 2);
    const run = await ticketFor(served, 'purge', subscription, { count: 2, filter: {} });
    await fail('down', 3);
    const answers = await Promise.all([call(served, 'POST run', run), call(served, 'POST run', run)]);
    answers.push(await call(served, 'POST run', run));
    expect(answers.map(({ json }) => json)).toEqual(
      Array(3).fill({ count: 2, isDone: true, wasStopped: false }),
    );
    expect((await call(other, 'POST run', run)).status).toBe(409);
    expect(await dead()).toHaveLength(3);
    expect(
      served.log().match(/purged 2 of 2 dead letters of "billing.Invoice" for someone at/g),
    ).toHaveLength(1);
  });

  it('spares later dead letters when those that were confirmed are gone', async () => {
    const { fail, dead, billing, served, subscription, groups } = await setUp();
    await fail('down', 2);
    const {
      all,
      groups: [group],
    } = await groups();
    await billing.bus.deadLetters.purge(subscription);
    await until(() => new Date().toISOString() > group.lastFailedAt);
    await fail('down', 2);
    for (const selection of [group, all])
      expect(
        (await call(served, 'POST run', await ticketFor(served, 'purge', subscription, selection))).json
          .count,
      ).toBe(0);
    expect(await dead()).toHaveLength(2);
  });

  it('runs no ticket for another action, and none that was withdrawn', async () => {
    const { fail, dead, served, subscription } = await setUp();
    await fail('down');
    const run = await ticketFor(served, 'purge', subscription, { count: 1, filter: {} });
    expect((await call(served, 'POST run', { ...run, action: 'replay' })).status).toBe(410);
    await call(served, 'POST stop', run);
    expect((await call(served, 'POST run', run)).status).toBe(410);
    expect(await dead()).toHaveLength(1);
  });

  it('stops on request, and leaves the rest in place', async () => {
    const { fail, dead, seen, served, subscription } = await setUp();
    await fail('down', 2);
    const run = await ticketFor(served, 'replay', subscription, { count: 2, filter: {} });
    const turn = gate();
    seen.turn = turn.opened;
    const running = call(served, 'POST run', run);
    await until(() => seen.scans.length === 1);
    await call(served, 'POST stop', run);
    turn.open();
    expect((await running).json).toEqual({ count: 0, isDone: true, wasStopped: true });
    expect(await dead()).toHaveLength(2);
    expect(served.log()).toContain('was stopped after 0.');
  });

  it('logs a change that fails, and tells the page why', async () => {
    const { fail, seen, served, subscription } = await setUp();
    await fail('down');
    const run = await ticketFor(served, 'replay', subscription, { count: 1, filter: { error: 'other' } });
    seen.hold = Promise.reject(new Error('cut off'));
    seen.hold.catch(() => {});
    expect((await call(served, 'POST run', run)).json).toMatchObject({ isDone: false, failure: 'cut off' });
    expect(served.log()).toContain('failed after at most 0: cut off');
  });
});
