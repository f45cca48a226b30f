import {
  isAbstractType,
  isCompositeType,
  isNonNullType,
  type GraphQLCompositeType,
  type GraphQLSchema,
} from 'graphql';
import { getOrCreate } from '../../util';

type Depths = ReadonlyMap<GraphQLCompositeType, number>;

const known = new WeakMap<GraphQLSchema, Depths>();

/** The depth of the smallest value of each type. A type that must contain itself has no finite value, and no entry. */
export function minDepths(schema: GraphQLSchema): Depths {
  return getOrCreate(known, schema, () => measure(schema));
}

function measure(schema: GraphQLSchema): Depths {
  const depths = new Map<GraphQLCompositeType, number>();
  const depthOf = (type: GraphQLCompositeType): number => depths.get(type) ?? Infinity;
  const estimate = (type: GraphQLCompositeType): number => {
    if (isAbstractType(type)) return Math.min(...schema.getPossibleTypes(type).map(depthOf));
    const needed = Object.values(type.getFields()).flatMap((field) =>
      isNonNullType(field.type) && isCompositeType(field.type.ofType) ? [field.type.ofType] : [],
    );
    return 1 + needed.reduce((deepest, inner) => Math.max(deepest, depthOf(inner)), 0);
  };

  const types = Object.values(schema.getTypeMap()).filter((type) => isCompositeType(type));
  for (let changed = true; changed;) {
    changed = false;
    for (const type of types) {
      const depth = estimate(type);
      if (depth >= depthOf(type)) continue;
      depths.set(type, depth);
      changed = true;
    }
  }
  return depths;
}
