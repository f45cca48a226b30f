import { createHash } from 'node:crypto';

/** A xorshift generator. A sample seeds one for each path, so that adding a field changes no other field's value. */
export class SeededRandom {
  private state: number;

  constructor(seed: string) {
    this.state = createHash('sha256').update(seed).digest().readInt32BE() || 1;
  }

  /** From `min` to `max`, both included. */
  integer(min: number, max: number): number {
    this.state ^= this.state << 13;
    this.state ^= this.state >>> 17;
    this.state ^= this.state << 5;
    return min + Math.floor(((this.state >>> 0) / 2 ** 32) * (max - min + 1));
  }

  pick<T>(choices: ArrayLike<T>): T {
    return choices[this.integer(0, choices.length - 1)]!;
  }

  text(alphabet: string, length: number): string {
    return Array.from({ length }, () => this.pick(alphabet)).join('');
  }
}
