import { buildSchema, parse } from 'graphql';
import { plugin, type EventbusCodegenConfig } from 'nestjs-graphql-eventbus/codegen';

/** Calls the plugin as graphql-codegen does when it is given a built schema. */
export function generate(sdl: string, queries = '', config: EventbusCodegenConfig = {}) {
  const documents = queries
    ? [{ location: 'consumer.graphql', rawSDL: queries, document: parse(queries) }]
    : [];
  return plugin(buildSchema(sdl, { assumeValidSDL: true }), documents, config);
}
