import type { GraphQLSchema } from 'graphql';

export type Graphql = typeof import('graphql');

/** Builds the schema with the given copy of graphql, and implements its custom scalars with graphql-scalars. */
export function executableSchema(graphql: Graphql, sdl: string): GraphQLSchema {
  const schema = graphql.buildSchema(sdl);
  const { resolvers } = require('graphql-scalars') as typeof import('graphql-scalars');
  for (const name of ['DateTime', 'UUID', 'EmailAddress']) {
    const { serialize, parseValue } = resolvers[name]!;
    const type = schema.getType(name);
    if (type) Object.assign(type, { serialize, parseValue });
  }
  return schema;
}
