import { memory, type Transport } from 'nestjs-graphql-eventbus';
import { Engine } from '../../lib/engine/engine';
import { recordingLogger } from '../support/recording-logger';
import { PING_SDL } from '../support/start-bus';
import { altered } from '../support/transports';
import { gate, until } from '../support/until';

/** An engine that notes its life in `steps`, and waits at the step `held` until `open` is called. */
function engineHeldAt(held: string, options = {}) {
  const steps: string[] = [];
  const { open, opened } = gate();
  const step = async (name: string) => void (steps.push(name), name === held && (await opened));
  const base = altered(memory(), () => ({ close: () => step('disconnect') }));
  const transport: Transport = {
    ...base,
    connect: (context) => step('connect').then(() => base.connect(context)),
  };
  const plugins = ['a', 'b'].map((name) => ({
    name,
    start: () => step(`start ${name}`),
    stop: () => step(`stop ${name}`),
  }));
  const engine = new Engine(
    { schema: PING_SDL, plugins, ...options },
    { transport: () => transport, logger: recordingLogger() },
  );
  return { engine, steps, open };
}

describe('a bus that is closed', () => {
  it('before its boot never connects', async () => {
    const { engine, steps } = engineHeldAt('none', { shutdownTimeout: 2 ** 30 });
    const closed = engine.close();
    await expect(engine.publish('Ping', { n: 1 })).rejects.toMatchObject({ code: 'CLOSED' });
    await closed;
    await expect(engine.start()).rejects.toThrow('closed');
    expect(steps).toEqual([]);
  });

  describe.each([
    ['connect', ['connect', 'disconnect'], ['connect', 'disconnect']],
    [
      'start a',
      ['connect', 'start a', 'stop a', 'disconnect'],
      ['connect', 'start a', 'disconnect', 'stop a'],
    ],
  ])('during "%s"', (held, inTime, late) => {
    it('starts nothing more, and ends what has started', async () => {
      const { engine, steps, open } = engineHeldAt(held);
      const started = engine.start().catch(({ message }) => message);
      await until(() => steps.includes(held));
      const closed = engine.close();
      open();
      await closed;
      expect([await started, steps]).toEqual([expect.stringContaining('closed'), inTime]);
    });

    it('waits no longer than shutdownTimeout, and still ends it later', async () => {
      const { engine, steps, open } = engineHeldAt(held, { shutdownTimeout: 0 });
      const started = engine.start().catch(({ message }) => message);
      await until(() => steps.includes(held));
      await engine.close();
      open();
      expect([await started, steps]).toEqual([expect.stringContaining('closed'), late]);
    });
  });
});

describe('a bus whose start has failed', () => {
  it('gives that failure rather than use its closed connection', async () => {
    const plugins = [{ name: 'broken', start: () => Promise.reject(new Error('No database.')) }];
    const { engine } = engineHeldAt('none', { plugins });
    await expect(engine.start()).rejects.toThrow('No database.');
    await expect(engine.deadLetters.list('any')).rejects.toThrow('No database.');
  });
});

describe('health', () => {
  it('is down before the start and during shutdown, also without handlers', async () => {
    const { engine } = engineHeldAt('none');
    const statuses: string[] = [];
    for (const step of ['open', 'start', 'drain', 'close'] as const) {
      await engine[step]();
      statuses.push(engine.health().status);
    }
    expect(statuses).toEqual(['down', 'up', 'down', 'down']);
  });
});
