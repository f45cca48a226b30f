// The text made here is a stored format: dead letters carry it.
import { oneLine } from './escape-controls';
import { cut, describeError } from './to-error';

export const MAX_STACK_BYTES = 8000;
/** A longer chain of causes keeps its start and its end, where the root cause is. */
const [FIRST_ERRORS, LAST_ERRORS] = [7, 3];
const MAX_VISITED = 100;
const MAX_AGGREGATED = 5;
const MAX_FRAMES = 50;
const [HEADING_BYTES, FRAME_BYTES, CODE_BYTES] = [600, 400, 64];

const FRAME = /^\s+at /;
const CAUSE = /^Caused by(?: \(\d+ of \d+\))?: /;
const CODE = / \[code: ([^\]]*)\]$/;

interface Link {
  readonly error: unknown;
  /** What its line starts with. It is empty for the error that was thrown. */
  readonly label: string;
}

/**
 * The stack of an error, of its causes and of the members of an `AggregateError`, in at most `MAX_STACK_BYTES`. Each error
 * takes one line, followed by its frames. No property but `name`, `message`, `code` and `stack` is printed, since others
 * may hold payload values. Never throws.
 */
export function formatStack(thrown: unknown): string {
  const links = chainOf(thrown);
  const linesOf = ({ error, label }: Link): string[] => [label + headingOf(error), ...framesOf(error)];
  const skipped = links.length - FIRST_ERRORS - LAST_ERRORS;
  const lines =
    skipped <= 0
      ? links.flatMap(linesOf)
      : [
          ...links.slice(0, FIRST_ERRORS).flatMap(linesOf),
          `… and ${skipped} more, then:`,
          ...links.slice(-LAST_ERRORS).flatMap(linesOf),
        ];
  return shortenStack(lines.join('\n'), MAX_STACK_BYTES);
}

/** An error and its root cause, for a log line. Never throws. */
export function summarizeError(thrown: unknown): string {
  const [, ...causes] = chainOf(thrown);
  const summary = describeError(thrown);
  return causes.length === 0 ? summary : `${summary} (caused by ${headingOf(causes.at(-1)!.error)})`;
}

/** Drops the last frames of each error until the stack fits, and cuts its text only when no frame is left. */
export function shortenStack(stack: string, maxBytes: number): string {
  if (Buffer.byteLength(stack) <= maxBytes) return stack;
  let depth = 0;
  const lines = stack
    .split('\n')
    .map((text) => ({ text, depth: (depth = FRAME.test(text) ? depth + 1 : 0) }));
  const bytesAtDepth: number[] = [];
  for (const { text, depth } of lines)
    bytesAtDepth[depth] = (bytesAtDepth[depth] ?? 0) + Buffer.byteLength(text) + 1;
  let deepest = 0;
  let bytes = bytesAtDepth[0] ?? 0;
  while ((bytes += bytesAtDepth[deepest + 1] ?? Infinity) <= maxBytes) deepest++;
  return cut(lines.flatMap((line) => (line.depth <= deepest ? line.text : [])).join('\n'), maxBytes);
}

/** Reads the thrown error's code and the line of each cause back from the text of `formatStack`. */
export function parseStack(stack: string): { code: string | undefined; causes: string[] } {
  const [first = '', ...rest] = stack.split('\n');
  const causes = rest.filter((line) => CAUSE.test(line)).map((line) => line.replace(CAUSE, ''));
  return { code: splitCode(first).code, causes };
}

/** Takes the line of one error apart. */
export function splitCode(heading: string): { text: string; code: string | undefined } {
  const found = CODE.exec(heading);
  return { text: heading.slice(0, found?.index), code: found?.[1] };
}

/** Depth first. An error that was met before is left out, which ends a cycle. */
function chainOf(thrown: unknown): Link[] {
  const links: Link[] = [];
  const seen = new Set<unknown>();
  const visit = (error: unknown, label: string): void => {
    if (seen.has(error) || links.length >= MAX_VISITED) return;
    seen.add(error);
    links.push({ error, label });
    const { members, total } = membersOf(error);
    members.forEach((member, index) => visit(member, `Caused by (${index + 1} of ${total}): `));
    const cause = read(error, 'cause');
    if (cause !== undefined && cause !== null && !onlyRepeats(cause, error)) visit(cause, 'Caused by: ');
  };
  visit(thrown, '');
  return links;
}

/** `toError` wraps a thrown string in an error with the same text. */
function onlyRepeats(cause: unknown, error: unknown): boolean {
  return Object(cause) !== cause && String(cause) === read(error, 'message');
}

/** Validation libraries list rejected values under `errors` too, so only an `AggregateError` may list non-errors. */
function membersOf(error: unknown): { members: unknown[]; total: number } {
  try {
    const errors = read(error, 'errors');
    if (Array.isArray(errors)) {
      const isAggregate = error instanceof AggregateError || read(error, 'name') === 'AggregateError';
      const members = Array.from(
        { length: Math.min(errors.length, MAX_AGGREGATED) },
        (_, at): unknown => errors[at],
      );
      if (isAggregate || members.every((member) => textOf(member, 'stack') !== undefined))
        return { members, total: Number(errors.length) };
    }
  } catch {
    // A proxy threw.
  }
  return { members: [], total: 0 };
}

function headingOf(error: unknown): string {
  const text =
    Object(error) === error
      ? [textOf(error, 'name'), textOf(error, 'message')]
          .flatMap((part) => part?.slice(0, HEADING_BYTES) || [])
          .join(': ')
      : String(error);
  const heading = safeLine(
    text.slice(0, HEADING_BYTES + 1).trim() || 'A value that is no Error',
    HEADING_BYTES,
  );
  const code = read(error, 'code');
  const hasCode = typeof code === 'number' || (typeof code === 'string' && code !== '');
  return hasCode ? `${heading} [code: ${safeLine(String(code), CODE_BYTES).replaceAll(']', ')')}]` : heading;
}

function framesOf(error: unknown): string[] {
  const stack = textOf(error, 'stack') ?? '';
  // The stack starts with the message, whose lines must not pass for frames.
  const message = textOf(error, 'message') ?? '';
  const at = message.includes('\n') ? stack.indexOf(message) : -1;
  const start = stack.indexOf('\n', at < 0 ? 0 : at + message.length);
  if (start < 0) return [];
  return stack
    .slice(start, start + 4 * MAX_STACK_BYTES)
    .split('\n')
    .filter((line) => FRAME.test(line))
    .slice(0, MAX_FRAMES)
    .map((line) => `    ${safeLine(line.trimStart(), FRAME_BYTES)}`);
}

function safeLine(text: string, maxBytes: number): string {
  return cut(oneLine(text.slice(0, maxBytes + 1)), maxBytes);
}

function textOf(value: unknown, key: string): string | undefined {
  const text = read(value, key);
  return typeof text === 'string' ? text : undefined;
}

/** Undefined if a getter or a proxy throws. */
function read(value: unknown, key: string): unknown {
  try {
    return (value as Record<string, unknown> | null | undefined)?.[key];
  } catch {
    return undefined;
  }
}
