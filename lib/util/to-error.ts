import { types } from 'node:util';

/**
 * Turns any thrown value into an error whose name, message and stack are safe to read as text. Objects are not printed,
 * since they may hold payload values.
 */
export function toError(thrown: unknown): Error {
  if (Object(thrown) !== thrown) return new Error(String(thrown), { cause: thrown });
  let text = 'A value that is no Error was thrown.';
  try {
    const { message } = thrown as { message?: unknown };
    if (typeof message === 'string') {
      text = message;
      const isError = thrown instanceof Error || types.isNativeError(thrown);
      if (isError && typeof thrown.name === 'string' && typeof (thrown.stack ?? '') === 'string')
        return thrown;
    }
  } catch {
    // A getter or a proxy threw in turn.
  }
  return new Error(text, { cause: thrown });
}

/** An error's name and message, short enough to fit into one header on every broker. */
export function describeError(thrown: unknown): string {
  const { name, message } = toError(thrown);
  return cut(name === 'Error' ? message : `${name}: ${message}`, 1000);
}

/** Text from a message, made safe for one log line. */
export function quote(text: string): string {
  return JSON.stringify(cut(text, 255));
}

export function cut(text: string, maxBytes: number): string {
  const bytes = Buffer.from(text.slice(0, maxBytes + 1));
  if (bytes.length <= maxBytes) return text;
  let end = maxBytes - Buffer.byteLength('…');
  while ((bytes[end]! & 0xc0) === 0x80) end--;
  return `${bytes.toString('utf8', 0, end)}…`;
}
