import type { Issue } from '../contract.interface';
import { shorten } from '../../util';

export type Key = string | number;

/** More than anyone will read. The limit bounds the memory that the issues of one payload can take. */
const MAX_ISSUES = 10_000;
const MAX_KEY_LENGTH = 256;

/** Shortens a key, since it comes from the payload and an issue may be logged or sent in a reply. */
export function shortKey(key: Key): Key {
  return typeof key === 'string' ? shorten(key, MAX_KEY_LENGTH) : key;
}

/**
 * One pass over a value. Each value is located by its `key` in its parent and its `depth`, the number of objects and
 * lists around it. For speed, only objects and lists record their key, and a path is built only for an issue.
 */
export class Walk {
  private readonly keys: Key[] = [];

  constructor(readonly issues: Issue[]) {}

  get isFull(): boolean {
    return this.issues.length >= MAX_ISSUES;
  }

  descend(key: Key, depth: number): void {
    if (depth > 0) this.keys[depth - 1] = key;
  }

  report(key: Key, depth: number, message: string): undefined {
    if (this.isFull) return;
    this.issues.push({
      path: depth === 0 ? [] : [...this.keys.slice(0, depth - 1), key].map(shortKey),
      message,
    });
  }
}
