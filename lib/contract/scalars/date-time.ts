// `toISOString` and `Date.parse` cost more than all the rest of a small event's checks, hence the arithmetic.

export const DAY = 86_400_000;
const YEAR_0 = -62_167_219_200_000;
const YEAR_10000 = 253_402_300_800_000;
/** The calendar repeats every 400 years. Counting from 1 March of the year -400 keeps every number positive. */
const DAYS_IN_ERA = 146_097;
const DAYS_BEFORE_1970 = 719_468 + DAYS_IN_ERA;
const DAYS_IN_MONTH = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
const ZERO = 48;
const [DASH, T, COLON, DOT, Z] = [45, 84, 58, 46, 90];

const UTC_TEXT = /^\d\d\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(?:\.\d\d\d)?Z$/;

/** What `toISOString` gives, for the years 0 to 9999. */
export function formatUtc(time: number): string | undefined {
  if (!(time >= YEAR_0 && time < YEAR_10000)) return undefined;
  const days = Math.floor(time / DAY);
  const milliseconds = (time - days * DAY) | 0;
  const count = (days + DAYS_BEFORE_1970) | 0;
  const dayOfEra = count % DAYS_IN_ERA;
  const leapDays = quotient(dayOfEra, 1460) - quotient(dayOfEra, 36_524) + quotient(dayOfEra, 146_096);
  const yearOfEra = quotient(dayOfEra - leapDays, 365);
  const dayOfYear = dayOfEra - daysBefore(yearOfEra);
  const sinceMarch = quotient(5 * dayOfYear + 2, 153);
  const day = dayOfYear - quotient(153 * sinceMarch + 2, 5) + 1;
  const month = sinceMarch < 10 ? sinceMarch + 3 : sinceMarch - 9;
  const year = yearOfEra + (quotient(count, DAYS_IN_ERA) - 1) * 400 + (month <= 2 ? 1 : 0);
  const hour = quotient(milliseconds, 3_600_000);
  const minute = quotient(milliseconds, 60_000) % 60;
  const second = quotient(milliseconds, 1000) % 60;
  // prettier-ignore
  return String.fromCharCode(
    digit(year, 1000), digit(year, 100), digit(year, 10), digit(year, 1), DASH,
    digit(month, 10), digit(month, 1), DASH, digit(day, 10), digit(day, 1), T,
    digit(hour, 10), digit(hour, 1), COLON, digit(minute, 10), digit(minute, 1), COLON,
    digit(second, 10), digit(second, 1), DOT,
    digit(milliseconds, 100), digit(milliseconds, 10), digit(milliseconds, 1), Z,
  );
}

/** The time of a valid `YYYY-MM-DDTHH:mm:ssZ`, with or without three digits of milliseconds. */
export function parseUtc(text: string): number | undefined {
  if (!UTC_TEXT.test(text)) return undefined;
  const year = pair(text, 0) * 100 + pair(text, 2);
  const month = pair(text, 5);
  const day = pair(text, 8);
  const hour = pair(text, 11);
  const minute = pair(text, 14);
  const second = pair(text, 17);
  if (month < 1 || month > 12 || day < 1 || hour > 23 || minute > 59 || second > 59) return undefined;
  const hasLeapDay = month === 2 && year % 4 === 0 && (year % 100 !== 0 || year % 400 === 0);
  if (day > (hasLeapDay ? 29 : DAYS_IN_MONTH[month - 1]!)) return undefined;

  const years = year + 400 - (month <= 2 ? 1 : 0);
  const dayOfYear = quotient(153 * (month > 2 ? month - 3 : month + 9) + 2, 5) + day - 1;
  const days = quotient(years, 400) * DAYS_IN_ERA + daysBefore(years % 400) + dayOfYear - DAYS_BEFORE_1970;
  const milliseconds = text.length === 24 ? pair(text, 20) * 10 + text.charCodeAt(22) - ZERO : 0;
  return days * DAY + ((hour * 60 + minute) * 60 + second) * 1000 + milliseconds;
}

function daysBefore(yearOfEra: number): number {
  return 365 * yearOfEra + quotient(yearOfEra, 4) - quotient(yearOfEra, 100);
}

function quotient(dividend: number, divisor: number): number {
  return (dividend / divisor) | 0;
}

function digit(value: number, place: number): number {
  return ZERO + (((value / place) | 0) % 10);
}

function pair(text: string, index: number): number {
  return (text.charCodeAt(index) - ZERO) * 10 + text.charCodeAt(index + 1) - ZERO;
}
