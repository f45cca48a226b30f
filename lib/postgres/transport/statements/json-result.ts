import { readValue } from '../../database/read-result';

/** The result of a statement that selects JSON as text, in one row. */
export function readJson<T>(rows: readonly unknown[]): T {
  return JSON.parse(readValue(rows, /./)) as T;
}
