export type Path = readonly (string | number)[];

/** Unlike the errors of `JSON.parse`, it never quotes the text, which may hold payload values. */
export class JsonSyntaxError extends Error {
  constructor(
    message: string,
    readonly offset: number,
  ) {
    super(message);
  }
}

export interface ScanListener {
  /** Called for each complete value, inner values first. `path` is only valid during the call. */
  value?(path: Path, start: number, end: number): void;
  repeatedKey?(path: Path, start: number): void;
}

interface Open {
  readonly start: number;
  /** Undefined for a list. */
  readonly keys: Set<string> | undefined;
}

const SPACE = /[ \t\r\n]*/y;
const LITERAL = /-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?(?![\d.])|true|false|null/y;
// eslint-disable-next-line no-control-regex
const PLAIN_TEXT = /[^"\\\0-\x1f]*/y;
const ESCAPE = /\\(["\\/bfnrt]|u[\da-fA-F]{4})/y;

export function skipSpace(text: string, offset: number): number {
  return match(SPACE, text, offset)!;
}

/** Scans the JSON value at `start` without building it, and returns the offset of its end. Uses no recursion. */
export function scanJson(text: string, start: number, listener: ScanListener = {}): number {
  const open: Open[] = [];
  const path: (string | number)[] = [];
  let at = start;

  const fail = (expected: string): never => {
    throw new JsonSyntaxError(`Expected ${expected}${at < text.length ? '' : ', found the end'}.`, at);
  };
  const readKey = (keys: Set<string>): void => {
    const from = at;
    if (text[at] !== '"') fail('a key in double quotes');
    at = endOfString(text, at);
    const key = JSON.parse(text.slice(from, at)) as string;
    path[open.length - 1] = key;
    if (keys.has(key)) listener.repeatedKey?.(path, from);
    keys.add(key);
    if (text[(at = skipSpace(text, at))] !== ':') fail('":"');
    at = skipSpace(text, at + 1);
  };

  for (;;) {
    let from = at;
    if (text[at] === '{' || text[at] === '[') {
      const keys = text[at] === '{' ? new Set<string>() : undefined;
      at = skipSpace(text, at + 1);
      if (text[at] !== (keys ? '}' : ']')) {
        open.push({ start: from, keys });
        path.push(0);
        if (keys) readKey(keys);
        continue;
      }
      at++;
    } else at = text[at] === '"' ? endOfString(text, at) : (match(LITERAL, text, at) ?? fail('a JSON value'));

    for (;;) {
      listener.value?.(path, from, at);
      const parent = open.at(-1);
      if (!parent) return at;
      at = skipSpace(text, at);
      if (text[at] === ',') {
        at = skipSpace(text, at + 1);
        if (parent.keys) readKey(parent.keys);
        else (path[path.length - 1] as number)++;
        break;
      }
      if (text[at] !== (parent.keys ? '}' : ']')) fail(`"," or "${parent.keys ? '}' : ']'}"`);
      at++;
      from = open.pop()!.start;
      path.pop();
    }
  }
}

function endOfString(text: string, start: number): number {
  for (let at = start + 1; ;) {
    at = match(PLAIN_TEXT, text, at)!;
    if (text[at] === '"') return at + 1;
    const next = match(ESCAPE, text, at);
    if (next === undefined) {
      const fault =
        text[at] === '\\'
          ? 'has a backslash that starts no escape'
          : 'is not closed, or holds a control character';
      throw new JsonSyntaxError(`A string ${fault}.`, at);
    }
    at = next;
  }
}

function match(pattern: RegExp, text: string, offset: number): number | undefined {
  pattern.lastIndex = offset;
  return pattern.test(text) ? pattern.lastIndex : undefined;
}
