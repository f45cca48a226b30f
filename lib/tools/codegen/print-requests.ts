import { isNonNullType, type GraphQLArgument } from 'graphql';
import type { Field } from '../../contract';
import { addTo } from '../../util';
import { block, comment, type Printer } from './printer';
import type { Side } from './scalar-types';

type Entry = readonly [path: readonly string[], field: Field];

/** `Requests` for callers and `RequestHandlers` for the serving side; nothing for a schema without requests. */
export function printRequests(printer: Printer, operations: ReadonlyMap<string, Field>): string[] {
  if (operations.size === 0) return [];
  const sorted = [...operations].sort(([a], [b]) => (a < b ? -1 : 1));
  const handlers = sorted.map(([path, field]) => {
    const members = [
      `args: ${printArgs(printer, field, 'Received')};`,
      `result: ${printer.type(field.type, 'Sent')};`,
    ];
    return `${comment(field)}'${path}': ${block(members)};`;
  });
  const entries = sorted.map(([path, field]): Entry => [path.split('.'), field]);
  return [
    `/** For \`bus.client<Requests>(service)\`. */\nexport type Requests = ${printGroup(printer, entries)};`,
    `/** What the handler of each operation gets and returns. */\nexport type RequestHandlers = ${block(handlers)};`,
  ];
}

function printGroup(printer: Printer, entries: readonly Entry[]): string {
  const groups = new Map<string, Entry[]>();
  for (const [[name, ...rest], field] of entries) addTo(groups, name!, [rest, field]);
  return block(
    [...groups].map(([name, inner]) => {
      const [rest, field] = inner[0]!;
      if (rest.length > 0) return `${name}: ${printGroup(printer, inner)};`;
      const needsArgs = field.args.some((argument) => isAlwaysThere(argument, 'Sent'));
      const args = `args${needsArgs ? '' : '?'}: ${printArgs(printer, field, 'Sent')}`;
      const result = printer.type(field.type, 'Received');
      return `${comment(field)}${name}: (${args}, options?: Eventbus.RequestOptions) => Promise<${result}>;`;
    }),
  );
}

function printArgs(printer: Printer, { args }: Field, side: Side): string {
  if (args.length === 0) return side === 'Sent' ? 'Record<string, never>' : 'Record<never, never>';
  return block(
    args.map((argument) => {
      const mark = isAlwaysThere(argument, side) ? '' : '?';
      return `${comment(argument)}${argument.name}${mark}: ${printer.type(argument.type, side)};`;
    }),
  );
}

/** A caller may leave out an argument that has a default, and so a handler always finds it. */
function isAlwaysThere({ type, astNode }: GraphQLArgument, side: Side): boolean {
  return astNode?.defaultValue ? side === 'Received' : isNonNullType(type);
}
