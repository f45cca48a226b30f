import {
  getNamedType,
  isAbstractType,
  isCompositeType,
  isNonNullType,
  type GraphQLCompositeType,
  type GraphQLNamedType,
  type GraphQLSchema,
} from 'graphql';
import type { Field } from '../contract.interface';
import { placeOf } from '../place-of';
import type { Problem } from '../problem';
import { minDepths } from '../samples/min-depths';

/** The events, results and fields whose type has no valid value. GraphQL allows such types, since a query ends. */
export function findValueless(schema: GraphQLSchema): Problem[] {
  const depths = minDepths(schema);
  const isValueless = (type: unknown): type is GraphQLCompositeType =>
    isCompositeType(type) && !depths.has(type);
  if (!Object.values(schema.getTypeMap()).some(isValueless)) return [];

  const neededBy = ({ type }: Field): GraphQLCompositeType | undefined =>
    isNonNullType(type) && isValueless(type.ofType) ? type.ofType : undefined;

  const explain = (start: GraphQLCompositeType): string => {
    const steps = new Map<GraphQLCompositeType, string | undefined>();
    let type = start;
    while (!steps.has(type)) {
      if (isAbstractType(type)) {
        const [member] = schema.getPossibleTypes(type);
        if (!member) return `no type implements ${type.name}. Add one.`;
        steps.set(type, undefined);
        type = member;
      } else {
        const field = Object.values(type.getFields()).find(neededBy)!;
        steps.set(type, `${type.name}.${field.name}`);
        type = neededBy(field)!;
      }
    }
    const cycle = [...steps.values()].slice([...steps.keys()].indexOf(type)).filter(Boolean);
    return `${type.name} must contain itself, through ${cycle.join(', ')}. Make a field of that cycle nullable.`;
  };

  const problems: Problem[] = [];
  const events = schema.getQueryType();
  const reached = new Set<GraphQLNamedType>([events, schema.getMutationType()].flatMap((root) => root ?? []));
  for (const parent of reached) {
    if (!isCompositeType(parent)) continue;
    if (isAbstractType(parent)) {
      for (const member of schema.getPossibleTypes(parent)) {
        if (!isValueless(member)) reached.add(member);
        else {
          const message = `${parent.name} can never be of type ${member.name}: ${explain(member)}`;
          problems.push({ message, place: placeOf(member.astNode) });
        }
      }
      continue;
    }
    for (const field of Object.values(parent.getFields())) {
      const type = getNamedType(field.type);
      if (isValueless(type)) {
        const subject =
          parent === events
            ? `No payload of event "${field.name}" is valid`
            : `${parent.name}.${field.name} can never hold a value of type ${type.name}`;
        problems.push({ message: `${subject}: ${explain(type)}`, place: placeOf(field.astNode) });
      } else reached.add(type);
    }
  }
  return problems;
}
