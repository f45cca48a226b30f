// A commit's metadata describes the records from its offset on, as runs of `<length>*<mark>`. A mark is `s` for settled,
// or else the number of deliveries that may have begun. So "eventbus/1 1*2,40*s" is one record that was delivered twice,
// followed by 40 that are settled. This is a stored format.

export const SETTLED = 's';
export type Mark = number | typeof SETTLED;

/** The records from the end of the run before, up to but without `end`. */
export interface Run {
  readonly end: number;
  readonly mark: Mark;
}

const VERSION = 'eventbus/1 ';
const RUN = /^(\d{1,15})\*(s|\d{1,9})$/;
/** Brokers accept 4,096 characters by default. Runs that do not fit are dropped, which at worst redelivers or undercounts. */
const MAX_LENGTH = 4000;

export function encodeMetadata(
  start: number,
  runs: readonly Run[],
): { offset: number; metadata: string | null } {
  const merged = runs.filter(({ mark }, index) => mark !== runs[index + 1]?.mark);
  const offset = merged[0]?.mark === SETTLED ? merged.shift()!.end : start;
  if (merged.at(-1)?.mark === 0) merged.pop();

  let text = '';
  let from = offset;
  for (const { end, mark } of merged) {
    const longer = `${text}${text ? ',' : VERSION}${end - from}*${mark}`;
    if (longer.length > MAX_LENGTH) break;
    [text, from] = [longer, end];
  }
  return { offset, metadata: text || null };
}

/** Metadata in another format is ignored, so every record from the offset on is delivered. */
export function decodeMetadata(offset: number, metadata: string | null): Run[] {
  if (!metadata?.startsWith(VERSION)) return [];
  const runs: Run[] = [];
  let end = offset;
  for (const text of metadata.slice(VERSION.length).split(',')) {
    const [, length, mark] = RUN.exec(text) ?? [];
    if (mark === undefined) return [];
    runs.push({ end: (end += Number(length)), mark: mark === SETTLED ? SETTLED : Number(mark) });
  }
  return runs;
}
