import { gunzipSync, gzipSync } from 'node:zlib';
import { MAX_RECORD_BYTES } from '../../engine';
import { MAX_MANIFEST_BYTES } from '../manifest/parse-manifest';
import { parseJson, refuseNewerFormat } from '../read-json';
import { UnreadableError } from '../unreadable.error';

// A record is one line of JSON, a newline, and gzipped JSON. The line tells a reader whether it needs the rest.

/** Without `content`, the record only says that there was too much to store. */
export function encodeBody(header: object, content: object | undefined): Buffer {
  const json = content && Buffer.from(JSON.stringify(content));
  if (json && json.length > MAX_MANIFEST_BYTES) throw tooLarge(MAX_MANIFEST_BYTES, '');
  const body = Buffer.concat([Buffer.from(`${JSON.stringify(header)}\n`), ...(json ? [gzipSync(json)] : [])]);
  if (body.length > MAX_RECORD_BYTES) throw tooLarge(MAX_RECORD_BYTES, ' when compressed');
  return body;
}

/** The first line, unchecked. Every format keeps `format` and `service` in it. */
export function firstLineOf(body: Buffer): unknown {
  const end = body.subarray(0, MAX_RECORD_BYTES).indexOf('\n');
  if (end < 0 && body.length > MAX_RECORD_BYTES) throw tooLarge(MAX_RECORD_BYTES, ' when compressed');
  return parseJson(body.toString('utf8', 0, end < 0 ? body.length : end));
}

export function headerOf(body: Buffer): unknown {
  const header = firstLineOf(body);
  refuseNewerFormat(header);
  return header;
}

export function contentOf(body: Buffer): string {
  if (body.length > MAX_RECORD_BYTES) throw tooLarge(MAX_RECORD_BYTES, ' when compressed');
  try {
    const compressed = body.subarray(body.indexOf('\n') + 1);
    return gunzipSync(compressed, { maxOutputLength: MAX_MANIFEST_BYTES }).toString();
  } catch (error) {
    if ((error as { code?: string }).code === 'ERR_BUFFER_TOO_LARGE') throw tooLarge(MAX_MANIFEST_BYTES, '');
    throw new UnreadableError('damaged', 'it cannot be decompressed');
  }
}

function tooLarge(limit: number, when: string): UnreadableError {
  return new UnreadableError('oversized', `it takes more than ${limit} bytes${when}`);
}
