/** The command was called wrongly, so nothing was checked or changed. It exits with 2. */
export class UsageError extends Error {
  override readonly name = 'UsageError';
}
