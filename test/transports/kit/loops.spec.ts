import { Outage, PollingLoop, Reconnector } from '../../../lib/transports/kit';
import { until } from '../../support/until';

const HOUR_MS = 3_600_000;

describe('Reconnector', () => {
  it('backs off further with each failure, and starts again from the shortest pause after a reset', async () => {
    const backoff = jest.fn((_failures: number) => 1);
    const reconnector = new Reconnector(backoff);
    const onFailure = jest.fn();
    let attempts = 0;
    await reconnector.run(async () => {
      if (++attempts === 3) reconnector.reset();
      if (attempts < 5) throw attempts;
    }, onFailure);
    expect(backoff.mock.calls.flat()).toEqual([0, 1, 0, 1]);
    expect(onFailure.mock.calls.flat()).toEqual([1, 2, 3, 4]);
  });

  it('gives up when onFailure throws', async () => {
    const running = new Reconnector(() => 1).run(
      () => Promise.reject(new Error('refused')),
      (error) => {
        throw error;
      },
    );
    await expect(running).rejects.toThrow('refused');
  });

  it('ends its pause when it is stopped', async () => {
    const reconnector = new Reconnector(() => HOUR_MS);
    const attempt = jest.fn(() => Promise.reject(new Error('down')));
    await reconnector.run(attempt, () => setImmediate(() => reconnector.stop()));
    expect(attempt).toHaveBeenCalledTimes(1);
  });

  it('reports no failure that comes after the stop', async () => {
    const reconnector = new Reconnector(() => 1);
    const onFailure = jest.fn();
    await reconnector.run(async () => {
      reconnector.stop();
      throw new Error('closed');
    }, onFailure);
    expect(onFailure).not.toHaveBeenCalled();
  });

  it('keeps one attempt scheduled, and none once it is stopped', () => {
    jest.useFakeTimers();
    try {
      const reconnector = new Reconnector(() => 100);
      const attempt = jest.fn(async () => undefined);
      reconnector.retryLater(attempt);
      reconnector.retryLater(attempt);
      jest.runAllTimers();
      reconnector.retryLater(attempt);
      reconnector.stop();
      reconnector.retryLater(attempt);
      jest.runAllTimers();
      expect(attempt).toHaveBeenCalledTimes(1);
    } finally {
      jest.useRealTimers();
    }
  });
});

describe('Outage', () => {
  let log: string[];
  let outage: Outage;
  beforeEach(() => {
    log = [];
    outage = new Outage(
      (cause) => log.push(cause),
      () => log.push('over'),
    );
  });

  it('logs its start and its end once, and keeps the latest cause', () => {
    outage.end();
    outage.report('refused');
    outage.report('timed out');
    expect(outage.cause).toBe('timed out');
    outage.end();
    outage.end();
    expect(outage.cause).toBeUndefined();
    expect(log).toEqual(['refused', 'over']);
  });

  it('can log each change of its cause', () => {
    for (const cause of ['a', 'a', 'b']) outage.reportEachCause(cause);
    expect(log).toEqual(['a', 'b']);
  });
});

describe('PollingLoop', () => {
  it('loses no wake-up that comes during a step', async () => {
    let steps = 0;
    const loop: PollingLoop = new PollingLoop(async () => {
      if (++steps === 1) loop.wake();
      return { atMost: HOUR_MS };
    });
    loop.start();
    await until(() => steps === 2);
    await loop.stop();
    expect(steps).toBe(2);
  });

  it('runs no routine check if it is stopped during its first pause', async () => {
    const check = jest.fn(async () => undefined);
    const loop = PollingLoop.every(HOUR_MS, check);
    loop.start();
    await loop.stop();
    expect(check).not.toHaveBeenCalled();
  });
});
