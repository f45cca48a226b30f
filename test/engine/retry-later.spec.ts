import {
  RetryLaterError,
  UnrecoverableError,
  type HandlerOptions,
  type Outcome,
} from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();

/** Runs a handler that throws each of `errors` in turn and then acks, until its event is acked or dead-lettered. */
async function throwInTurn(options: HandlerOptions, errors: (() => Error)[]) {
  const outcomes: Outcome[] = [];
  const times: number[] = [];
  const Handler = handlerOf('Handler', 'Ping', options, ({ ack }) => {
    const error = errors[times.push(performance.now()) - 1];
    if (error) throw error();
    ack();
  });
  const { bus, log } = await startBus(
    {
      plugins: [
        { name: 'watch', consume: (context, next) => next().then(() => outcomes.push(context.outcome!)) },
      ],
    },
    [Handler],
  );
  await bus.publish('Ping', { n: 1 });
  await until(() => outcomes.some(({ status }) => status !== 'retried'));
  return { outcomes, times, log, retryCounts: Handler.seen.map(({ retryCount }) => retryCount) };
}

describe('RetryLaterError', () => {
  it.each(['ALWAYS_ACK', 'ACK_AND_NACK', 'NEVER', 'AUTO_RETRY'] as const)(
    'brings the event back under %s, however often, and is no failure',
    async (autoAck) => {
      const errors = [20.5, ...Array<number>(24).fill(1)].map((ms) => () => new RetryLaterError(ms));
      const { outcomes, times, log, retryCounts } = await throwInTurn({ autoAck }, errors);
      expect(retryCounts).toEqual(Array(26).fill(0));
      expect(times[1]! - times[0]!).toBeGreaterThanOrEqual(20.5);
      expect([outcomes[0], outcomes.at(-1)]).toEqual([{ status: 'retried', delay: 21 }, { status: 'acked' }]);
      expect([log.warn, log.error]).toEqual([[], []]);
      expect(log.log).toContainEqual(expect.stringMatching(/comes again in 21 ms, as its handler asked\.$/));
    },
  );

  it('keeps the count of the retries that were used', async () => {
    const [failure, later] = [() => new Error(), () => new RetryLaterError(1)];
    const { retryCounts, outcomes } = await throwInTurn(
      { autoAck: 'AUTO_RETRY', retryOptions: { maxRetryAttempts: 2, delay: 1 } },
      [failure, later, failure, later, failure],
    );
    expect(retryCounts).toEqual([0, 1, 1, 2, 2]);
    expect(outcomes.at(-1)!.reason).toBe('retries-exhausted');
  });

  it.each([-1, NaN, Infinity, 2 ** 31, '5', undefined, null])('refuses %p as its delay', (ms: any) => {
    expect(() => new RetryLaterError(ms)).toThrow(
      /^RetryLaterError: "ms" must be a number of milliseconds from 0 to 2147483647 \(24 days\), but is /,
    );
  });

  it('with a bad delay is a failure that loses nothing', async () => {
    const { outcomes } = await throwInTurn({}, [() => new RetryLaterError(NaN)]);
    expect(outcomes).toMatchObject([
      { status: 'dead-lettered', reason: 'failed', error: { name: 'TypeError' } },
    ]);
  });

  it('is recognised from another copy of the package, as UnrecoverableError is, but not by its name', async () => {
    let other!: { RetryLaterError: typeof RetryLaterError; UnrecoverableError: typeof UnrecoverableError };
    jest.isolateModules(() => (other = require('../../lib/engine/public')));
    expect(other.RetryLaterError).not.toBe(RetryLaterError);
    expect(other.UnrecoverableError).not.toBe(UnrecoverableError);
    const { outcomes, retryCounts } = await throwInTurn(
      { autoAck: 'AUTO_RETRY', retryOptions: { delay: 1 } },
      [
        () => new other.RetryLaterError(1),
        () => Object.assign(new Error(), { name: 'RetryLaterError', delay: 1 }),
        () => new other.UnrecoverableError(),
      ],
    );
    expect(retryCounts).toEqual([0, 0, 1]);
    expect(outcomes.at(-1)!.reason).toBe('unrecoverable');
  });
});
