import { createHash, randomBytes } from 'node:crypto';

/** Keeps names distinct after they are shortened or escaped. Brokers store the result, so it must never change. */
export function hashOfName(name: string, length: number): string {
  return createHash('sha256').update(name).digest('hex').slice(0, length);
}

export function newInstanceId(): string {
  return randomBytes(8).toString('hex');
}
