// Pub/Sub's limits. Its emulator enforces none of them.
import type { WireMessage } from '../service/api';

/** The 10 MB of a request, less the topic's name. */
export const MAX_REQUEST_BYTES = 10_000_000 - 500;
/** Leaves room for the largest attributes, including those that republishing adds. */
export const MAX_BODY_BYTES = 9_800_000;
export const MAX_ATTRIBUTES = 100;
const MAX_NAME_BYTES = 256;
export const MAX_VALUE_BYTES = 1024;

export function isReservedByGoogle(name: string): boolean {
  return /^(goog|CloudPubSubDeadLetter)/i.test(name);
}

/** Why Pub/Sub would refuse this attribute. Never quotes the value. */
export function attributeProblem(name: string, value: string): string | undefined {
  if (name === '' || Buffer.byteLength(name) > MAX_NAME_BYTES)
    return `needs a name of 1 to ${MAX_NAME_BYTES} bytes`;
  if (isReservedByGoogle(name)) return 'has a name that Pub/Sub reserves';
  const bytes = Buffer.byteLength(value);
  return bytes > MAX_VALUE_BYTES ? `takes ${bytes} bytes, and Pub/Sub allows ${MAX_VALUE_BYTES}` : undefined;
}

/** An upper bound on the bytes that the message takes in a request. */
export function sizeOf({ data, attributes, orderingKey }: WireMessage): number {
  let size = 20 + (data?.length ?? 0) + Buffer.byteLength(orderingKey ?? '');
  for (const name in attributes) size += 9 + Buffer.byteLength(name) + Buffer.byteLength(attributes[name]!);
  return size;
}
