import { readRecord, toHeaders } from '../../lib/engine/consuming/breaker/failure-record';
import stored from './fixtures/last-failure-1.json';

describe("a circuit breaker's header in format 1", () => {
  const times = { began: 1767323045000000, ended: 1767323045012000 };

  it.each([
    [stored.retried, { ...times, strikes: 1, error: '0a1b2c3d', isHeld: false }],
    [stored.heldBack, { ...times, strikes: 0, error: '0a1b2c3d', isHeld: true }],
  ])('opens whole, and is written the same way', (headers, record) => {
    expect(readRecord(headers)).toEqual(record);
    expect(toHeaders(record)).toEqual(headers);
  });

  it.each(['2:1:2:3:0a1b2c3d:0', '1:x:2:3:0a1b2c3d:0', 7])(
    'is no evidence against an event when it is %p',
    (value) => {
      expect(readRecord({ 'eventbus-last-failure': value })).toBeUndefined();
    },
  );
});
