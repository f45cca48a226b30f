/** Why a manifest or a record cannot be used. Its message is a clause, such as "it is not JSON". */
export class UnreadableError extends Error {
  constructor(
    readonly reason: 'damaged' | 'newer-format' | 'oversized',
    message: string,
  ) {
    super(message);
    this.name = 'UnreadableError';
  }
}
