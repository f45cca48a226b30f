import { DAY, formatUtc, parseUtc } from './date-time';

export const RFC_3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:\d\d)$/i;
const ISO_8601 =
  /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d)(?::(\d\d)(?:\.(\d+))?)? ?(?:Z|([+-])([01]\d|2[0-3])(?::?([0-5]\d))?))?$/i;

/**
 * Parses an ISO 8601 time with a zone, or a date, which is taken as midnight UTC. `Date.parse` would read 30 February
 * as a day in March, a time without a zone as local, and the fraction .0123456789 as .123.
 */
export function parseInstant(text: string): Date | undefined {
  const match = ISO_8601.exec(text);
  if (!match) return undefined;
  const [, day, clock = '00:00', second = '00', fraction = '', sign, hours = 0, minutes = 0] = match;
  const time = parseUtc(`${day}T${clock}:${second}.${fraction.slice(0, 3).padEnd(3, '0')}Z`);
  const offset = (Number(hours) * 60 + Number(minutes)) * 60_000;
  return time === undefined ? undefined : new Date(sign === '-' ? time + offset : time - offset);
}

/**
 * The day that a `Date` stands for. Database drivers and `new Date(2024, 2, 1)` give a day as its local midnight,
 * which east of Greenwich is still the day before in UTC. Any other instant counts in UTC.
 */
export function formatDay(date: Date): string | undefined {
  const time = date.getTime();
  // Where the clocks skip midnight, `setHours` gives the first instant that the day has, as the drivers do.
  const isLocalMidnight = time % DAY !== 0 && new Date(time).setHours(0, 0, 0, 0) === time;
  const start = isLocalMidnight
    ? new Date(0).setUTCFullYear(date.getFullYear(), date.getMonth(), date.getDate())
    : time;
  return formatUtc(start)?.slice(0, 10);
}
