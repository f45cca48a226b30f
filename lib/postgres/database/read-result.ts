import { isRecord } from '../../util';

// Clients and their wrappers reshape results in many ways, so every result is checked here before it is used.

/** The value of a statement that selects one text in one row. The row may be an object or a list. */
export function readValue(rows: readonly unknown[], expected: RegExp): string {
  const [row] = rows;
  const values = rows.length === 1 && typeof row === 'object' && row !== null ? Object.values(row) : [];
  const [value] = values;
  if (values.length === 1 && typeof value === 'string' && expected.test(value)) return value;
  throw unexpectedResult(rows, 'one row with one text column');
}

/** Rows that have text in each of `columns`, and text or null in each of `nullable`. */
export function readRows<TRow>(
  rows: readonly unknown[],
  columns: readonly (keyof TRow & string)[],
  nullable: readonly (keyof TRow & string)[] = [],
): TRow[] {
  const isValid = (row: unknown): boolean =>
    isRecord(row) &&
    columns.every((name) => typeof row[name] === 'string') &&
    nullable.every((name) => row[name] === null || typeof row[name] === 'string');
  if (rows.every(isValid)) return rows as TRow[];
  throw unexpectedResult(rows, `rows with the text columns ${[...columns, ...nullable].join(', ')}`);
}

export function readRow<TRow>(rows: readonly unknown[], columns: readonly (keyof TRow & string)[]): TRow {
  if (rows.length !== 1) throw unexpectedResult(rows, 'one row');
  return readRows<TRow>(rows, columns)[0]!;
}

/** Describes only the shape of the result, because its values may come from an event's payload. */
function unexpectedResult(rows: readonly unknown[], expected: string): TypeError {
  const isPair = rows.length === 2 && Array.isArray(rows[0]);
  const found = isPair ? 'a pair like [rows, metadata]' : rows.length === 0 ? 'no rows' : 'something else';
  const hint = isPair ? " With Sequelize, pass type: 'SELECT'." : '';
  return new TypeError(
    `The client's query() gave ${found} for a statement that returns ${expected}. It must resolve to the statement's rows, or to { rows }, with their column names and text unchanged.${hint}`,
  );
}
