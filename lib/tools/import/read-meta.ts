import { parseRoutingPattern, type Problem } from '../../contract';
import { isRecord, suggest } from '../../util';
import { quote } from './quote';

const KEYS = ['name', 'ownerTool', 'exchange', 'routingKey', 'accessControl'] as const;

export type Meta = { readonly name: string } & { readonly [Key in (typeof KEYS)[number]]?: string };

/** The `$meta` block of a definition, if nothing is wrong with it. */
export function readMeta(meta: unknown, file: string, problems: Problem[]): Meta | undefined {
  const faults = [...faultsOf(meta)];
  for (const fault of faults) problems.push({ message: `${file}: ${fault}` });
  return faults.length === 0 ? (meta as Meta) : undefined;
}

/** Unknown keys get a warning, since a misspelt "accessControl" would silently leave an event unguarded. */
export function unknownMetaKeys(meta: Meta): string[] {
  return Object.keys(meta)
    .filter((key) => !KEYS.some((known) => known === key))
    .map((key) => `$meta has the unknown key ${quote(key)}, which is left out.${suggest(key, KEYS)}`);
}

function* faultsOf(meta: unknown): Iterable<string> {
  if (!isRecord(meta)) return yield '$meta is not an object. Write "$meta": { "name": "…" }.';
  if (meta.name === undefined) yield '$meta has no "name". Add the name of the event.';
  for (const key of KEYS) {
    const value = meta[key];
    const isText = typeof value === 'string' && value !== '' && value.isWellFormed();
    if (value !== undefined && !isText) yield `$meta.${key} must be text that is not empty.`;
  }
  try {
    if (typeof meta.routingKey === 'string') parseRoutingPattern(meta.routingKey);
  } catch (error) {
    yield `$meta.routingKey is not valid. ${(error as Error).message}`;
  }
}
