import {
  getNamedType,
  isCompositeType,
  isRequiredArgument,
  isUnionType,
  type GraphQLCompositeType,
  type GraphQLObjectType,
  type GraphQLInterfaceType,
} from 'graphql';
import type { EventDefinition } from '../../../contract';

/** How many levels of objects are selected, counting the payload itself. */
const MAX_DEPTH = 3;

/** A query of the event's fields, for the user to cut down. It leaves out deprecated fields and stops at recursion. */
export function printQuery(name: string, event: EventDefinition): string {
  const type = getNamedType(event.field.type) as GraphQLCompositeType;
  const lines = block(`query ${name}`, block(event.name, select(type, [])));
  return `# Keep only the fields that the handler reads: the others may then change freely.\n${lines.join('\n')}\n`;
}

function block(head: string, lines: readonly string[]): string[] {
  return [`${head} {`, ...lines.map((line) => `  ${line}`), '}'];
}

function select(type: GraphQLCompositeType, above: readonly GraphQLCompositeType[]): string[] {
  const path = [...above, type];
  if (!isUnionType(type)) {
    const fields = selectFields(type, path, new Map());
    return 'resolveType' in type || fields.length === 0 ? ['__typename', ...fields] : fields;
  }
  const seen = new Map<string, string>();
  const fragments = type.getTypes().flatMap((member) => {
    const fields = selectFields(member, path, seen);
    return fields.length > 0 ? block(`... on ${member.name}`, fields) : [];
  });
  return ['__typename', ...fragments];
}

/** `seen` holds the types of the fields selected so far: GraphQL refuses one name with two types, even across a union. */
function selectFields(
  type: GraphQLObjectType | GraphQLInterfaceType,
  path: readonly GraphQLCompositeType[],
  seen: Map<string, string>,
): string[] {
  return Object.values(type.getFields()).flatMap((field) => {
    const inner = getNamedType(field.type);
    if (typeof field.deprecationReason === 'string' || field.args.some(isRequiredArgument)) return [];
    if (isCompositeType(inner) && (path.length >= MAX_DEPTH || path.includes(inner))) return [];
    if (!seen.has(field.name)) seen.set(field.name, String(field.type));
    const head =
      seen.get(field.name) === String(field.type) ? field.name : `${field.name}Of${type.name}: ${field.name}`;
    return isCompositeType(inner) ? block(head, select(inner, path)) : [head];
  });
}
