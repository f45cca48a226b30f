import { InvalidArgumentError, type Command } from 'commander';
import { parseText } from './options';

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function withFilterOptions(command: Command): Command {
  return command
    .optionsGroup('Which dead letters (each must match all that are given):')
    .option('--message-id <id>', 'with this id', once(parseText))
    .option('--topic <topic>', 'of this event', once(parseText))
    .option('--reason <reason>', 'with this reason, such as retries-exhausted', once(parseText))
    .option('--error <text>', 'whose error, code or cause contains this text', once(parseText))
    .option(
      '--since <time>',
      'failed at or after an ISO 8601 time, or 90s, 30m, 2h or 7d ago',
      once(parseTime),
    )
    .option('--until <time>', 'failed at or before this time', once(parseTime))
    .option('--group <id>', 'of this group from "dead groups"', once(parseText));
}

/** Commander keeps only the last value of a repeated flag, which would select other dead letters than were meant. */
function once(parse: (text: string) => string): (text: string, earlier: string | undefined) => string {
  return (text, earlier) => {
    const value = parse(text);
    if (earlier === undefined || earlier === value) return value;
    throw new InvalidArgumentError('It takes one value. Run the command once for each.');
  };
}

/** Turns a duration into a time. The filter itself checks any other text. */
function parseTime(text: string): string {
  const [, amount, unit] = /^(\d{1,6})([smhd])$/.exec(text) ?? [];
  if (unit)
    return new Date(Date.now() - Number(amount) * UNIT_MS[unit as keyof typeof UNIT_MS]).toISOString();
  if (/^\d{4}-/.test(text)) return text;
  throw new InvalidArgumentError(
    'Write a time such as 2026-01-02T03:04:05Z, or a duration such as 30m, 2h or 7d.',
  );
}
