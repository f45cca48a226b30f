// A stack is longer than an attribute may be, so it continues in `eventbus-stack-2`, `eventbus-stack-3` and so on.
import { Header, textHeader, type Headers } from '../../../engine/transport';
import { MAX_VALUE_BYTES } from './limits';

const partName = (number: number): string => (number === 1 ? Header.stack : `${Header.stack}-${number}`);

export function splitStack(headers: Headers): Headers {
  const stack = textHeader(headers, Header.stack);
  if (stack === undefined) return headers;
  const split = { ...headers };
  const bytes = Buffer.from(stack);
  for (let start = 0, number = 1; start < bytes.length; number++) {
    let end = Math.min(start + MAX_VALUE_BYTES, bytes.length);
    // A part must not end within a character.
    while (((bytes[end] ?? 0) & 0xc0) === 0x80) end--;
    split[partName(number)] = bytes.toString('utf8', start, end);
    start = end;
  }
  return split;
}

export function joinStack(attributes: Record<string, string>): Record<string, string> {
  if (attributes[Header.stack] === undefined) return attributes;
  const joined = { ...attributes };
  for (let number = 2; joined[partName(number)] !== undefined; number++) {
    joined[Header.stack] += joined[partName(number)]!;
    delete joined[partName(number)];
  }
  return joined;
}
