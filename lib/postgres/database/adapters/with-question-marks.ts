/** For clients that take `?` in place of `$1`, `$2` and so on. */
export function withQuestionMarks(sql: string): string {
  return sql.replace(/\$\d+/g, '?');
}
