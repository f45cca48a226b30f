import type { Client } from './transaction-cases';

/** For libraries that have no call for a savepoint. */
export function savepointBy(run: Client['run']): Client['savepoint'] {
  return async (tx, work) => {
    await run(tx, 'SAVEPOINT s');
    try {
      await work(tx);
    } catch (error) {
      await run(tx, 'ROLLBACK TO s');
      throw error;
    }
  };
}

export const query: Client['run'] = (tx, text) => tx.query(text);
