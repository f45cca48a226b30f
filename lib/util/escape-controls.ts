/** Control characters other than the tab and the line feed, and those that reorder a line. */
// eslint-disable-next-line no-control-regex
const CONTROLS = /[\0-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069]/g;
/** The first character of what a CI runner would obey: `::` at the start of a line, and `##[` or `##vso[` anywhere. */
const CI_COMMANDS = /:(?=:)(?<=^[^\S\n]*:)|#(?=#(?:vso)?\[)/gim;
const SHORT_ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** Writes control characters as escapes that are valid in JSON, so that the text cannot command a terminal or CI. */
export function escapeControls(text: string): string {
  return text.replace(CONTROLS, escapeCharacter).replace(CI_COMMANDS, escapeCharacter);
}

/** Escapes line feeds too, so that the text cannot pass for a log line of its own. */
export function oneLine(text: string): string {
  return escapeControls(text).replaceAll('\n', '\\n');
}

export function escapeCharacter(character: string): string {
  return SHORT_ESCAPES[character] ?? `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}
