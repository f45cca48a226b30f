/** Control characters other than the tab and the line feed, and those that reorder a line. */
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;

/** Writes control characters as escapes that are valid in JSON, so that the text cannot command a terminal. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** Escapes line feeds too, so that the text cannot pass for a log line of its own. */
export function oneLine(text: string): string {
  return escapeControls(text).replaceAll('\n', '\\n');
}
