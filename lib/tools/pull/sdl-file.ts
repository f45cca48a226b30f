import type { Fitted, Renames } from './shared-namespace';

/** It holds the file's own name, so that a copy under another name is the user's. */
const firstLine = (name: string): string =>
  `# ${name} is written by "eventbus pull", which replaces any edit.`;

/** It holds no version or time, so that it changes only when the SDL does. */
export function printSdlFile(name: string, { sdl, renames }: Fitted): string {
  const notes = [...renames].map(
    ([from, to]) =>
      `# The publisher's ${from} is named ${to} here, since another service has a type of that name.`,
  );
  return [firstLine(name), ...notes.sort(), '', sdl, ''].join('\n');
}

export function isPulledSdl(name: string, text: string): boolean {
  return text.startsWith(firstLine(name));
}

export function renamesIn(text: string): Renames {
  const header = text.split('\n\n', 1)[0]!;
  const notes = header.matchAll(/^# The publisher's (\w+) is named ([A-Z]\w*) here/gm);
  return new Map([...notes].map(([, from, to]) => [from!, to!]));
}
