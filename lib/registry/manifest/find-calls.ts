import { getNamedType, isAbstractType, isObjectType, type FieldNode, type GraphQLNamedType } from 'graphql';
import { collectFields, operationsOf, type Contract, type RequestOperation } from '../../contract';
import { getOrCreate } from '../../util';
import type { ManifestCall } from './manifest.interface';

export type CallerContract = Pick<Contract, 'schema' | 'requestOperations'>;

/** The calls that a service's mutation documents make, with what they select of each result. */
export function documentedCalls({ schema, requestOperations }: CallerContract): ManifestCall[] {
  const operations = operationsOf(schema);
  const calls = new Map<string, Set<string>>();

  const follow = ({ node, fragments }: RequestOperation): void => {
    const seen = new Map<Set<string>, Map<FieldNode, Set<GraphQLNamedType>>>();
    const visit = (type: GraphQLNamedType, nodes: readonly FieldNode[], at: string | Set<string>): void => {
      const members = isAbstractType(type) ? schema.getPossibleTypes(type) : isObjectType(type) ? [type] : [];
      if (typeof at !== 'string') {
        at.add(type.name);
        // A fragment may be spread along very many paths, so each of its fields is followed once.
        const visited = getOrCreate(seen, at, () => new Map<FieldNode, Set<GraphQLNamedType>>());
        const types = nodes.map((each) => getOrCreate(visited, each, () => new Set()));
        if (types.every((set) => set.has(type))) return;
        for (const set of types) set.add(type);
      }
      const selectionSets = nodes.flatMap((each) => each.selectionSet ?? []);
      for (const member of members) {
        for (const selected of collectFields(schema, member, selectionSets, fragments).values()) {
          const field = member.getFields()[selected[0]!.name.value];
          if (!field) continue;
          const path = typeof at === 'string' ? at + field.name : undefined;
          if (typeof at !== 'string') at.add(`${member.name}.${field.name}`);
          const inner =
            path && (operations.has(path) ? getOrCreate(calls, path, () => new Set()) : `${path}.`);
          visit(getNamedType(field.type), selected, inner ?? at);
        }
      }
    };
    visit(schema.getMutationType()!, [node as unknown as FieldNode], '');
  };

  requestOperations.forEach(follow);
  return [...calls].map(([operation, uses]) => ({
    operation,
    service: null,
    certain: true,
    uses: [...uses].sort(),
    sdl: null,
  }));
}
