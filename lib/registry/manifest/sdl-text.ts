// Manifests hold SDL as `printSdl` writes it, with one line for each field.
const BLOCK_STRING = /"""(?:\\"""|[^])*?"""/g;
const HEAD = /^(?:type|interface|union|enum|input|scalar) (\w+)/;
const FIELD = /^ {2}(\w+): /;
/** Arguments that go on in the next line, or of which one was a block string. */
const CUT_ARGUMENTS = /\($|: [,)]/m;
const DESCRIPTION_OR_BLANK = /^ *(?:".*")?$/;
const WORD = /\w+/g;

/** Printed SDL as lines, without its descriptions. Building a schema costs many times as much. */
export interface SdlText {
  /** Each event's line in the root type. */
  readonly events: ReadonlyMap<string, string>;
  /** The lines of every other definition. */
  readonly types: ReadonlyMap<string, readonly string[]>;
}

/** Undefined for text of any other shape than the plainest that `printSdl` writes. */
export function splitSdl(sdl: string): SdlText | undefined {
  const text = sdl.replace(BLOCK_STRING, '');
  if (CUT_ARGUMENTS.test(text)) return undefined;
  const types = new Map<string, string[]>();
  let open: string[] | undefined;
  for (const line of text.split('\n')) {
    if (DESCRIPTION_OR_BLANK.test(line)) continue;
    if (open) {
      open.push(line);
      if (line === '}') open = undefined;
      continue;
    }
    const name = HEAD.exec(line)?.[1];
    if (name === undefined || types.has(name)) return undefined;
    types.set(name, [line]);
    if (line.endsWith('{')) open = types.get(name);
  }
  const root = types.get('Query');
  if (open || root?.[0] !== 'type Query {') return undefined;
  return { events: new Map(root.map((line) => [FIELD.exec(line)?.[1] ?? '', line])), types };
}

/** The names of the types that these lines or names lead to. It goes by words, so it may give too many. */
export function reachedTypes({ types }: SdlText, from: Iterable<string>): Set<string> {
  const reached = new Set<string>();
  const reach = (line: string): void => {
    for (const word of line.match(WORD) ?? []) if (types.has(word)) reached.add(word);
  };
  for (const line of from) reach(line);
  for (const name of reached) types.get(name)!.forEach(reach);
  return reached;
}
