import { historyOf, Series } from '../../../lib/tools/console/browser/history';
import { problemsOf, rank } from '../../../lib/tools/console/browser/problems';
import type { SubscriptionView } from '../../../lib/tools/console/protocol';

function seriesOf(counts: (number | null)[]): Series {
  const series = new Series();
  counts.forEach((count, n) => series.add([n * 2000, count]));
  return series;
}

describe("the console's history of a count", () => {
  it('spans a whole night in a bounded number of points', () => {
    const { points } = seriesOf(Array.from({ length: 15_000 }, (_, n) => n));
    expect(points.length).toBeLessThanOrEqual(120);
    expect([points[0]![1], points.at(-1)![1]]).toEqual([0, 14_999]);
    const gaps = points.slice(1).map(([, count], at) => count! - points[at]![1]!);
    expect(Math.max(...gaps)).toBeLessThan(15_000 / 25);
  });

  it.each([
    ['a steady rise', [0, 10, 20, 30], true],
    ['a burst that is being worked off', [0, 500, 400, 300], false],
    ['a few events', [0, 1, 2, 3], false],
    ['counts that were unknown at first', [null, null, 40, 50], false],
  ])('tells whether it grows, for %s', (_, counts, isGrowing) => {
    expect(seriesOf(counts).isGrowing).toBe(isGrowing);
  });
});

describe('what needs attention', () => {
  let made = 0;
  /** The problems after these counts, which are two seconds apart. */
  function after(key: 'backlog' | 'deadLetters', counts: (number | null)[]) {
    const name = `billing.Handler${made++}`;
    counts.forEach((count, n) => historyOf(name)[key].add([n * 2000, count]));
    const healthy = { name, exists: true, instances: 1, consumers: 1, backlog: 0, deadLetters: 0 };
    return problemsOf({ ...healthy, [key]: counts.at(-1) } as SubscriptionView);
  }
  const times = (length: number, count: number) => Array<number>(length).fill(count);

  it.each([
    ['stands still for a minute', times(30, 500), ['Backlog is not falling']],
    ['has stood still only briefly', times(10, 500), []],
    ['is slowly worked off', [...times(15, 500), ...times(15, 499)], []],
    ['is empty', times(30, 0), []],
  ])('judges a backlog with a consumer that %s', (_, counts, titles) => {
    expect(after('backlog', counts).map(({ title }) => title)).toEqual(titles);
  });

  it('keeps dead letters in view while they cannot be counted, but not once they are gone', () => {
    expect(after('deadLetters', [40, null])).toMatchObject([{ title: 'Has dead letters' }]);
    expect(after('deadLetters', [40, 0, null])).toEqual([]);
  });

  it('puts a growing backlog after new dead letters, and before old ones', () => {
    const cases = [
      after('deadLetters', [4, 5]),
      after('backlog', [0, 10, 20, 30]),
      after('deadLetters', [5, 5]),
    ];
    expect(cases.map(rank)).toEqual([3, 2, 1]);
  });
});
