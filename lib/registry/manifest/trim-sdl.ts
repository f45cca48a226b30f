import { reachedTypes, splitSdl } from './sdl-text';
import type { Wanted } from './select-sdl';

/** Leaves out descriptions and most of what the wanted events do not reach, so that it need not be parsed. */
export function trimSdl(sdl: string, { events = [], operations = [], types = [] }: Wanted): string {
  const text = [...operations].length === 0 ? splitSdl(sdl) : undefined;
  const fields = [...new Set(events)].map((event) => text?.events.get(event));
  if (!text || fields.length === 0 || !fields.every((line) => line !== undefined)) return sdl;
  // Nothing names an interface's implementers.
  const implementers = [...text.types].filter(([, [head]]) => head!.includes(' implements '));
  const reached = reachedTypes(text, [...fields, ...types, ...implementers.map(([name]) => name)]);
  if (reached.has('Query')) return sdl;
  return ['type Query {', ...fields, '}', ...[...reached].flatMap((name) => text.types.get(name)!)].join(
    '\n',
  );
}
