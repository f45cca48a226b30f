import { h, type Content } from '../dom';
import { number } from '../format';
import type { Series } from '../history';

const [WIDTH, HEIGHT] = [100, 24];
/** Keeps a backlog of a few events from looking like a mountain. */
const MIN_SCALE = 10;

/** The backlog since the page was opened, from 0 to its peak. An unknown count is a gap in the line. */
export function plot({ points }: Series, level = ''): Content {
  const known = points.flatMap(([, count]) => count ?? []);
  if (known.length === 0) return undefined;
  const peak = Math.max(...known);
  const start = points[0]![0];
  const span = Math.max(points.at(-1)![0] - start, 1);
  const runs: [x: string, y: string][][] = [[]];
  for (const [time, count] of points) {
    const y = HEIGHT - ((count ?? 0) / Math.max(peak, MIN_SCALE)) * HEIGHT;
    if (count === null) runs.push([]);
    else runs.at(-1)!.push([(((time - start) / span) * WIDTH).toFixed(1), y.toFixed(1)]);
  }
  const drawn = runs.filter((run) => run.length > 0);
  const line = drawn.map((run) => `M${run.join('L')}h0`).join('');
  const area = drawn.map((run) => `M${run[0]![0]},${HEIGHT}L${run.join('L')}V${HEIGHT}Z`).join('');
  const label = `Backlog since this page was opened: from ${number(known[0]!)} to ${number(known.at(-1)!)}, at most ${number(peak)}`;
  return h(
    'svg.plot',
    {
      key: 'plot',
      class: peak === 0 ? 'flat' : level,
      viewBox: `0 0 ${WIDTH} ${HEIGHT}`,
      preserveAspectRatio: 'none',
      role: 'img',
      'aria-label': label,
    },
    h('path.area', { d: area }),
    h('path.line', { d: line }),
  );
}
