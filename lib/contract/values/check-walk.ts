import type { CheckOptions } from '../contract.interface';
import { leafLength } from '../json/leaf-length';
import { Walk, type Key } from './walk';

/** Deeper than this, the call stack would overflow here or in `JSON.stringify`. */
const MAX_DEPTH = 1000;
/** A smaller payload is always serialized, so that the error for one that is too large can give its exact size. */
const MIN_SIZE_LIMIT = 8 * 1024 * 1024;

/** Text counts at half its length. It is cheap to serialize, so up to twice the limit its error has an exact size. */
const TEXT_WEIGHT = 0.5;

/**
 * From this count on, leaves are measured exactly. Until then the JSON is at most 26 times as long as the count, which
 * happens if it is all long numbers.
 */
const MEASURED_FROM = 512 * 1024;

export interface Limits {
  readonly rejectsUnknown: boolean;
  readonly maxDepth: number;
  readonly maxBytes: number;
}

/** The size at which a check gives up. */
export function sizeLimit(maxMessageBytes: number): number {
  return Math.max(maxMessageBytes, MIN_SIZE_LIMIT);
}

export function limitsOf({ unknownFields, maxDepth, maxMessageBytes = 0 }: CheckOptions): Limits {
  return {
    rejectsUnknown: unknownFields === 'reject',
    maxDepth: Math.min(maxDepth, MAX_DEPTH),
    maxBytes: sizeLimit(maxMessageBytes),
  };
}

/** The first pass over a published payload. It does not look for cycles: a cycle soon breaks a limit, which ends it. */
export class CheckWalk extends Walk {
  /** Once set, no further object or list is entered. */
  stopped = false;
  /** Once set, nothing further is looked at. */
  isTooLarge = false;
  /** A lower bound of the JSON's length, which can grow exponentially when a payload refers to one value many times. */
  private bytes = 0;
  /** Whether leaves are counted as JSON writes them, which is too slow for small payloads. */
  isMeasuring = false;

  constructor(readonly limits: Limits) {
    super([]);
  }

  override get isFull(): boolean {
    return this.isTooLarge || super.isFull;
  }

  /** Whether to look inside an object or list, which has `size` members. */
  enter(_value: object, key: Key, depth: number, size: number): boolean {
    if (this.stopped) return false;
    if (depth >= this.limits.maxDepth) {
      this.stopped = true;
      this.reportDepth(key, depth);
      return false;
    }
    this.count(2 + size);
    this.descend(key, depth);
    return !this.stopped;
  }

  /** Counts one key of an object: its text, quotes and colon. */
  countKey(name: string): void {
    this.count(name.length + 3);
  }

  /** Counts a key inside a JSON scalar. Unlike a field's name, it may need escapes. */
  countJsonKey(name: string): void {
    this.countKey(name);
    if (this.isMeasuring) this.count(leafLength(name) - name.length);
  }

  countText(text: string): string {
    this.count(text.length * TEXT_WEIGHT);
    if (this.isMeasuring) this.count((leafLength(text) - text.length) * TEXT_WEIGHT);
    return text;
  }

  /** Counts a value in its wire form, unless it is an object or a list, which are counted as they are entered. */
  countLeaf<T>(value: T): T {
    if (typeof value === 'string') this.countText(value);
    else if (this.isMeasuring && value !== undefined && (typeof value !== 'object' || value === null)) {
      // Subtract the one character that a list has already counted for each item.
      this.count((leafLength(value) - 1) * TEXT_WEIGHT);
    }
    return value;
  }

  private count(bytes: number): void {
    if ((this.bytes += bytes) > MEASURED_FROM) this.checkSize();
  }

  private checkSize(): void {
    this.isMeasuring = this.bytes <= this.limits.maxBytes;
    if (this.isMeasuring || this.isTooLarge) return;
    this.report('', 0, `The payload is larger than ${this.limits.maxBytes} bytes.`);
    this.stopped = this.isTooLarge = true;
  }

  protected reportDepth(key: Key, depth: number): void {
    this.report(key, depth, `Nested deeper than ${this.limits.maxDepth} levels.`);
  }
}

/** A second pass over a payload that broke a limit. It enters each object once, and so can name every cause. */
export class DiagnosticWalk extends CheckWalk {
  private readonly ancestors: object[] = [];
  private readonly depths = new Map<object, number>();
  /** Whether the issues say why the first pass stopped. */
  explained = false;

  override enter(value: object, key: Key, depth: number, size: number): boolean {
    if (this.isFull) return false;
    const seenAt = this.depths.get(value);
    if (seenAt !== undefined) {
      if (seenAt >= depth || this.ancestors[seenAt] !== value) return false;
      this.report(key, depth, 'Circular: it refers to an object that contains it.');
    } else if (depth >= this.limits.maxDepth) {
      this.reportDepth(key, depth);
    } else {
      this.depths.set(value, depth);
      this.ancestors[depth] = value;
      return super.enter(value, key, depth, size);
    }
    this.explained = true;
    return false;
  }
}
