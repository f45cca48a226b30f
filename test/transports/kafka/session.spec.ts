import { Session } from '../../../lib/transports/kafka/cluster/session';

describe('a Kafka session', () => {
  const timeouts = {
    sessionTimeout: 30_000,
    rebalanceTimeout: 60_000,
    heartbeatInterval: 3000,
    maxWaitTimeInMs: 500,
  };
  const listener = { onLost: jest.fn(), onRegained: jest.fn() };
  let session: Session;
  /** Time passes, and no timer runs. */
  const block = (ms: number) => jest.spyOn(performance, 'now').mockReturnValue(performance.now() + ms);

  beforeEach(() => {
    jest.useFakeTimers().clearAllMocks();
    session = new Session(timeouts, listener);
    session.joined();
  });
  afterEach(() => jest.restoreAllMocks().useRealTimers());

  it('outlasts a stall of 17 s', () => {
    jest.advanceTimersByTime(3000);
    block(17_000);
    expect(session.epoch.lostBecause).toBeUndefined();
  });

  it('names a longer stall and the option, before any timer has run', () => {
    block(40_500);
    const why =
      'The Kafka session expired, because the event loop was blocked for 40000 ms. Move that work off the event loop, or raise consumer.sessionTimeout of kafka(), which is 30000 ms.';
    expect([session.epoch.lostBecause, listener.onLost.mock.calls]).toEqual([why, [[why]]]);
  });

  it('needs no heartbeat while the group rebalances', () => {
    session.rebalancing();
    jest.advanceTimersByTime(60_000);
    session.joined();
    expect(listener.onLost).not.toHaveBeenCalled();
  });

  it('is not regained by one late answer, and never for the deliveries of before', () => {
    const { epoch } = session;
    jest.advanceTimersByTime(31_000);
    session.confirmed();
    expect(session.epoch.lostBecause).toContain('no heartbeat was answered in time');
    session.confirmed();
    expect([session.epoch.lostBecause, epoch.lostBecause]).toEqual([undefined, expect.any(String)]);
    expect(listener.onRegained).toHaveBeenCalledTimes(1);
  });
});
