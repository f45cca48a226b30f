const NUMBER = new Intl.NumberFormat('en');
const CLOCK = new Intl.DateTimeFormat('en-GB', { timeStyle: 'medium' });
const DAY = new Intl.DateTimeFormat('en-GB', { dateStyle: 'medium' });

export const TIME_ZONE = CLOCK.resolvedOptions().timeZone;

export const number = (count: number): string => NUMBER.format(count);

export const counted = (count: number, noun: string): string =>
  `${number(count)} ${noun}${count === 1 ? '' : 's'}`;

/** In the browser's time zone, with the day unless it is today. Text that is no time is shown as it is. */
export function clock(time: string): string {
  const date = new Date(time);
  if (Number.isNaN(date.getTime())) return time;
  const day = DAY.format(date);
  return day === DAY.format() ? CLOCK.format(date) : `${day}, ${CLOCK.format(date)}`;
}

export function size(bytes: number): string {
  if (bytes < 1024) return counted(bytes, 'byte');
  return bytes < 2 ** 20 ? `${Math.round(bytes / 1024)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

/** Whether each word of the query is in one of the texts. */
export function matches(query: string | undefined, texts: readonly (string | null)[]): boolean {
  const all = texts.join(' ').toLowerCase();
  return (query ?? '')
    .toLowerCase()
    .split(/\s+/)
    .every((word) => all.includes(word));
}
