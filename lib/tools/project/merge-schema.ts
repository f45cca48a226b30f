import {
  getNamedType,
  isAbstractType,
  Kind,
  print,
  type DefinitionNode,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import { BUILT_IN_SDL, loadContract, type Contract, type Field, type Problem } from '../../contract';
import { addTo } from '../../util';
import { findRequests } from './find-requests';
import { groupBySdl } from './group-by-sdl';
import type { System } from './system.interface';

/** One schema for all services, in which each event is as its publisher defines it. Stale copies are dropped. */
export function mergeSchema(system: System, problems: Problem[]): Contract | undefined {
  const contracts = [...groupBySdl(system.services.values()).keys()];
  if (contracts.length === 1) return contracts[0];

  const events = [...system.events.values()].map(({ event, contract }) => ({ field: event.field, contract }));
  const requests = [...findRequests(system).values()].flat();
  const fieldsBySdl = new Map<Contract, Field[]>();
  for (const { field, contract } of [...events, ...requests]) addTo(fieldsBySdl, contract, field);

  const definitions = [...rootOf('Query', events), ...rootOf('Mutation', requests)];
  const unreached = new Map<string, DefinitionNode>();
  const used = new Set<string>();
  for (const contract of contracts) {
    const { schema, sdl } = contract;
    const reached = reachedTypes(schema, fieldsBySdl.get(contract) ?? []);
    const roots = [schema.getQueryType()?.name, schema.getMutationType()?.name];
    for (const node of sdl.definitions) {
      if (!('name' in node) || !node.name || roots.includes(node.name.value)) continue;
      const name = node.kind === Kind.DIRECTIVE_DEFINITION ? `@${node.name.value}` : node.name.value;
      if (reached.has(name)) {
        definitions.push(node);
        used.add(name);
      } else if (!unreached.has(name)) unreached.set(name, node);
    }
  }
  for (const [name, node] of unreached) if (!used.has(name)) definitions.push(node);
  return loadContract({ schema: { kind: Kind.DOCUMENT, definitions }, unknownScalars: 'allow' }, problems);
}

/** SDL that other GraphQL tools accept too: it declares the built-in directives if it uses them. */
export function printSchemaOf({ sdl }: Contract): string {
  const text = `${print(sdl)}\n`;
  return /@(event|json)\b|\bEventbusEnvelope\b/.test(text) ? `${text}\n${BUILT_IN_SDL}` : text;
}

function rootOf(name: string, members: readonly { field: Field }[]): DefinitionNode[] {
  const fields = members.map(({ field }) => field.astNode!);
  // If one definition had no location, the document would be parsed again and lose all its files and lines.
  const loc = fields[0]?.loc;
  return loc
    ? [{ kind: Kind.OBJECT_TYPE_DEFINITION, name: { kind: Kind.NAME, value: name }, fields, loc }]
    : [];
}

function reachedTypes(schema: GraphQLSchema, fields: readonly Field[]): Set<string> {
  const reached = new Set<GraphQLNamedType>();
  const follow = (field: Field | { type: Field['args'][number]['type'] }): void => {
    reached.add(getNamedType(field.type));
    if ('args' in field) field.args.forEach(follow);
  };
  fields.forEach(follow);
  for (const type of reached) {
    if ('getFields' in type) Object.values(type.getFields()).forEach(follow);
    if ('getInterfaces' in type) for (const parent of type.getInterfaces()) reached.add(parent);
    if (isAbstractType(type)) for (const member of schema.getPossibleTypes(type)) reached.add(member);
  }
  return new Set([...reached].map(({ name }) => name));
}
