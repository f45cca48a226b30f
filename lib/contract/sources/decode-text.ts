import { isUtf8 } from 'node:buffer';

/**
 * Decodes a file in UTF-8 or UTF-16 of either byte order, with or without a byte-order mark. Throws for anything else,
 * since guessing would change the text. The error's message is written to follow a file's name.
 */
export function decodeText(bytes: Buffer): string {
  const order = utf16Order(bytes);
  if (order || isUtf8(bytes)) {
    const text = order ? decodeUtf16(bytes, order) : bytes.toString('utf8');
    return text.startsWith('\uFEFF') ? text.slice(1) : text;
  }
  const line = bytes
    .toString('latin1')
    .split('\n')
    .findIndex((text) => !isUtf8(Buffer.from(text, 'latin1')));
  throw new Error(`The text is not valid UTF-8 (line ${line + 1}). Save it as UTF-8.`);
}

/** GraphQL and JSON start with an ASCII character, so without a mark its zero byte tells the order. */
function utf16Order(bytes: Buffer): 'LE' | 'BE' | undefined {
  if (bytes.length < 2) return undefined;
  const [first, second] = bytes;
  if (first === 0 || (first === 0xfe && second === 0xff)) return 'BE';
  if (second === 0 || (first === 0xff && second === 0xfe)) return 'LE';
  return undefined;
}

function decodeUtf16(bytes: Buffer, order: 'LE' | 'BE'): string {
  if (bytes.length % 2 === 0) {
    const text = (order === 'LE' ? bytes : Buffer.from(bytes).swap16()).toString('utf16le');
    // A zero character means UTF-32 or a binary file. A lone surrogate means a damaged file.
    if (!text.includes('\0') && text.isWellFormed()) return text;
  }
  throw new Error('The text is neither UTF-8 nor UTF-16. Save it as UTF-8.');
}
