// Version 0 of what the members of a Kafka consumer group tell each other when they join.

const VERSION = 0;

/** A member's topics. */
export function encodeSubscription(topics: readonly string[]): Buffer {
  return Buffer.concat([int(2, VERSION), list(topics.map(text)), int(4, 0)]);
}

/** Later versions only append fields. */
export function decodeSubscription(bytes: Buffer): string[] {
  const topics: string[] = [];
  for (let count = bytes.readInt32BE(2), at = 6; count > 0; count--) {
    const end = at + 2 + bytes.readUInt16BE(at);
    topics.push(bytes.toString('utf8', at + 2, end));
    at = end;
  }
  return topics;
}

/** A member's partitions, by topic. */
export function encodeAssignment(partitions: ReadonlyMap<string, readonly number[]>): Buffer {
  const topics = [...partitions].map(([topic, ids]) =>
    Buffer.concat([text(topic), list(ids.map((id) => int(4, id)))]),
  );
  return Buffer.concat([int(2, VERSION), list(topics), int(4, 0)]);
}

function list(items: readonly Buffer[]): Buffer {
  return Buffer.concat([int(4, items.length), ...items]);
}

function text(value: string): Buffer {
  return Buffer.concat([int(2, Buffer.byteLength(value)), Buffer.from(value)]);
}

function int(size: 2 | 4, value: number): Buffer {
  const bytes = Buffer.alloc(size);
  bytes.writeIntBE(value, 0, size);
  return bytes;
}
