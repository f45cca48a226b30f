import { Series } from '../../../lib/tools/console/browser/history';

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
