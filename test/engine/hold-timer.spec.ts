import { HoldTimer, LONGEST_HOLD_MS } from '../../lib/engine/consuming/flow/hold-timer';

jest.mock('node:timers', () => ({
  setTimeout: (run: () => void, ms: number) => setTimeout(run, ms),
  clearTimeout: (timer: NodeJS.Timeout) => clearTimeout(timer),
}));

beforeEach(() => jest.useFakeTimers());
afterEach(() => jest.useRealTimers());

describe('a suspended subscription that keeps its consumer', () => {
  it("requeues what it holds twice in each of RabbitMQ's ack timeouts, until it stops", () => {
    const requeue = jest.fn();
    const timer = new HoldTimer(requeue);
    timer.setSuspended(true);
    jest.advanceTimersByTime(60 * 60_000);
    timer.stop();
    jest.advanceTimersByTime(60 * 60_000);
    expect(requeue).toHaveBeenCalledTimes(4);
  });

  it('requeues at the next suspension if the time ran out between two', () => {
    const requeue = jest.fn();
    const timer = new HoldTimer(requeue);
    timer.setSuspended(true);
    jest.advanceTimersByTime(LONGEST_HOLD_MS - 1);
    timer.setSuspended(false);
    jest.advanceTimersByTime(2);
    expect(requeue).not.toHaveBeenCalled();
    timer.setSuspended(true);
    jest.advanceTimersByTime(1);
    expect(requeue).toHaveBeenCalledTimes(1);
  });
});
