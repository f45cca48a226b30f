import { createHash } from 'node:crypto';

// Characters that could end a quoted string, or that some client takes for a parameter, become Unicode escapes.
const SPECIAL = /["'\\$?:]|\p{Cc}/gu;

function escape(text: string, prefix: string): string {
  return text.replace(SPECIAL, (char) => prefix + char.charCodeAt(0).toString(16).padStart(4, '0'));
}

export function identifier(name: string): string {
  const escaped = escape(name, '\\');
  return escaped === name ? `"${name}"` : `U&"${escaped}"`;
}

export function literal(text: string): string {
  const escaped = escape(text, '\\u');
  return escaped === text ? `'${text}'` : `E'${escaped}'`;
}

/** A number for an advisory lock or a channel. Every release must derive the same, since they run side by side. */
export function stableId(...names: string[]): bigint {
  const hash = createHash('sha256').update(JSON.stringify(['eventbus', ...names]));
  return hash.digest().readBigUInt64BE() >> 1n;
}
