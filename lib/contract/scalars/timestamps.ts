import { parseInstant } from './instants';

const MONTHS = 'january february march april may june july august september october november december'.split(
  ' ',
);
const WEEKDAY = /^(?:sun|mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?)(?:day)?\b/;
/** The zone names of RFC 5322, in hours east of Greenwich. */
const ZONES: Record<string, number> = {
  est: -5,
  edt: -4,
  cst: -6,
  cdt: -5,
  mst: -7,
  mdt: -6,
  pst: -8,
  pdt: -7,
};
const CLOCK = /(?:(?<=\d)t|(?<![\d:+-]))(\d\d?):(\d\d)(?::(\d\d)(?:\.(\d+))?)?(?: ?([ap])m\b)?/;
const ZONE =
  /^ ?(?:(?:z|utc?|gmt)? ?([+-])(\d\d?)(?::?(\d\d))?(?: [a-z]{3,5}$)?|z|utc?|gmt|([ecmp][sd]t))(?= |$)/;
const [MINUTE, HOUR] = [60_000, 3_600_000];

/** Accepts milliseconds, or text that means the same instant in every time zone and locale. */
export function parseTimestamp(value: unknown): Date | undefined {
  if (typeof value !== 'string') return Number.isFinite(value) ? new Date(value as number) : undefined;
  const isMonth = /^\d{4}-\d\d$/.test(value);
  return parseInstant(isMonth ? `${value}-01` : value) ?? parseTextDate(value);
}

/** Parses dates as mail, HTTP, SQL and programming languages print them. Unlike `Date.parse`, it never guesses. */
function parseTextDate(given: string): Date | undefined {
  const text = given
    .toLowerCase()
    .replace(/\s+/g, ' ')
    .trim()
    .replace(/ ?\([^()]*\)$/, '');
  const clock = CLOCK.exec(text);
  const after = text.slice(
    clock ? clock.index + clock[0].length : Math.max(0, text.search(/ ?(?:z|utc?|gmt)$/)),
  );
  const zone = ZONE.exec(after);
  if (!zone) return undefined;
  const day = parseDay(`${text.slice(0, clock?.index ?? -after.length)} ${after.slice(zone[0].length)}`);
  const time = clock ? sinceMidnight(clock) : 0;
  const [, sign, hours = 0, minutes = 0, name] = zone;
  if (day === undefined || time === undefined || Number(hours) > 23 || Number(minutes) > 59) return undefined;
  const offset = name ? ZONES[name]! * HOUR : Number(hours) * HOUR + Number(minutes) * MINUTE;
  return new Date(day + time + (sign === '-' ? offset : -offset));
}

function sinceMidnight([, hours, minutes, seconds = '0', fraction = '', half]: RegExpExecArray):
  number | undefined {
  if (Number(minutes) > 59 || Number(seconds) > 59 || (half && Number(hours) > 12)) return undefined;
  const hour = half ? (Number(hours) % 12) + (half === 'p' ? 12 : 0) : Number(hours);
  const time = hour * HOUR + Number(minutes) * MINUTE + Number(seconds + fraction.slice(0, 3).padEnd(3, '0'));
  return time <= 24 * HOUR ? time : undefined;
}

function parseDay(given: string): number | undefined {
  const text = given.replace(WEEKDAY, '').replaceAll(',', ' ').trim();
  const yearFirst = /^(\d{4}|[+-]\d{6})[-/.](\d\d?)[-/.](\d\d?)$/.exec(text);
  if (yearFirst) return startOf(Number(yearFirst[1]), Number(yearFirst[2]), Number(yearFirst[3]));

  const parts = text.split(/[ ./-]+/);
  const year = parts.find((part) => /^\d{4}$/.test(part));
  if (parts.length !== 3 || year === undefined) return undefined;
  const [first, second] = parts.filter((part) => /^\d\d?$/.test(part)).map(Number);
  if (first === undefined) return undefined;
  if (second !== undefined) {
    // 03/01/2024 is in March or in January, depending on who wrote it.
    return second > 12 || first === second ? startOf(Number(year), first, second) : undefined;
  }
  const month = MONTHS.findIndex((name) => parts.some((part) => part.length >= 3 && name.startsWith(part)));
  return startOf(Number(year), month + 1, first);
}

/** Undefined for a day that the calendar lacks. */
function startOf(year: number, month: number, day: number): number | undefined {
  const date = new Date(0);
  date.setUTCFullYear(year, month - 1, day);
  return date.getUTCMonth() === month - 1 && date.getUTCDate() === day ? date.getTime() : undefined;
}
