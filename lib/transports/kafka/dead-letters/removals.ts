/** Offsets from the first to the last, both included. */
export type Range = [first: number, last: number];

/** As in "3-7,9-9". It is a stored format. */
export function encodeRanges(ranges: readonly Range[]): string {
  return merge(ranges)
    .map((range) => range.join('-'))
    .join(',');
}

/** Which dead letters have been replayed or purged. Kafka cannot delete a single record, so later records say it. */
export class Removals {
  private ranges: Range[] = [];
  private isMerged = true;

  /** Reads the removal record at offset `at`. It can only remove earlier offsets, and is itself skipped. */
  add(text: string, at: number): void {
    for (const part of text.split(',')) {
      const [, first, last] = /^(\d{1,15})-(\d{1,15})$/.exec(part) ?? [];
      if (first !== undefined && Number(last) < at) this.ranges.push([Number(first), Number(last)]);
    }
    this.ranges.push([at, at]);
    this.isMerged = false;
  }

  /** The first offset from `offset` on that may hold a dead letter. Calls must not go backwards. */
  skip(offset: number): number {
    if (!this.isMerged) this.ranges = merge(this.ranges).reverse();
    this.isMerged = true;
    while ((this.ranges.at(-1)?.[1] ?? Infinity) < offset) this.ranges.pop();
    const range = this.ranges.at(-1);
    return range && range[0] <= offset ? range[1] + 1 : offset;
  }
}

function merge(ranges: readonly Range[]): Range[] {
  const merged: Range[] = [];
  for (const [first, last] of ranges.toSorted((a, b) => a[0] - b[0])) {
    const before = merged.at(-1);
    if (before && first <= before[1] + 1) before[1] = Math.max(before[1], last);
    else merged.push([first, last]);
  }
  return merged;
}
