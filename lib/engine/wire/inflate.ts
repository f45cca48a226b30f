import zlib from 'node:zlib';
import type { Message } from '../transport';
import { quote } from '../../util';
import { OPEN_BRACE } from './body';
import type { DecodedBody } from './decode-body';

type Inflate = (body: Buffer, options: { maxOutputLength: number }) => Buffer;

/**
 * Publishers disagree on whether `deflate` includes zlib's header. That header's checksum shows whether it is there.
 */
const deflate: Inflate = (body, options) =>
  body.length > 1 && (body[0]! & 0x0f) === 8 && body.readUInt16BE() % 31 === 0
    ? zlib.inflateSync(body, options)
    : zlib.inflateRawSync(body, options);

/** Node has zstd from 22.15. */
const INFLATERS = new Map<string, Inflate | undefined>([
  ['gzip', zlib.gunzipSync],
  ['deflate', deflate],
  ['br', zlib.brotliDecompressSync],
  ['zstd', (zlib as { zstdDecompressSync?: Inflate }).zstdDecompressSync],
  ...['compress', 'zip', 'bzip2', 'lz4', 'snappy'].map((name) => [name, undefined] as const),
]);

/** Returns the decompressed body, or the reason to refuse it. Decompression stops at `maxBytes`. Never throws. */
export function inflate(message: Message, maxBytes: number): Buffer | NonNullable<DecodedBody['refusal']> {
  const { body } = message;
  const encoding = encodingOf(message);
  if (encoding === undefined) return body;
  const inflater = INFLATERS.get(encoding);
  try {
    if (inflater) return inflater(body, { maxOutputLength: maxBytes });
  } catch (error) {
    if ((error as { code?: unknown }).code === 'ERR_BUFFER_TOO_LARGE')
      return {
        reason: 'oversized',
        why: `Inflated, it takes more than limits.maxMessageBytes, ${maxBytes}.`,
      };
  }
  // A relay may have decompressed the body and left its content encoding in place.
  if (body[0] === OPEN_BRACE) return body;
  const why = inflater
    ? `Its body is not valid ${encoding}.`
    : `Its content encoding ${quote(encoding)} cannot be read here. Have the sender use gzip, deflate or br.`;
  return { reason: 'undecodable', why };
}

function encodingOf({ body, contentEncoding, headers }: Message): string | undefined {
  if (contentEncoding === undefined && body[0] === OPEN_BRACE) return undefined;
  // No JSON text begins with gzip's magic number.
  if (body[0] === 0x1f && body[1] === 0x8b) return 'gzip';
  const inHeader = Object.entries(headers).find(([name]) => /^content[-_]?encoding$/i.test(name))?.[1];
  for (const label of [contentEncoding, inHeader]) {
    // Spring puts the charset here: alone, or after the compression, as in `gzip:UTF-8`.
    const name = typeof label === 'string' && /^\s*(?:x-)?(\w{1,16})/.exec(label)?.[1]?.toLowerCase();
    if (name && INFLATERS.has(name)) return name;
  }
  return undefined;
}
