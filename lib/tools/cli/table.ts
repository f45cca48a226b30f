import { oneLine } from '../../util';

/** Null is a count that is not known. */
export type Cell = string | number | null;

/** Aligns counts to the right and text to the left. Text is escaped first, so that its width is the printed one. */
export function formatTable(header: readonly string[], rows: readonly (readonly Cell[])[]): string[] {
  const texts = [header, ...rows].map((row) => row.map((cell) => oneLine(String(cell ?? '?'))));
  const columns = header.map((_, column) => ({
    width: Math.max(...texts.map((row) => row[column]!.length)),
    isCount: rows.some((row) => typeof row[column] !== 'string'),
  }));
  return texts.map((row) =>
    columns
      .map(({ width, isCount }, column) => row[column]![isCount ? 'padStart' : 'padEnd'](width))
      .join('  ')
      .trimEnd(),
  );
}
