import { resolve } from 'node:path';
import type { DiscoveryService } from '@nestjs/core';
import type { GraphQLObjectType, GraphQLSchema } from 'graphql';
import { findFiles, placeOf, type Contract, type Field } from '../contract';
import type { EventbusLogger } from '../engine';
import { listFirst, quote } from '../util';

/** The options of a `GraphQLModule` that bear on a leak. */
interface ApiOptions {
  path?: string;
  typePaths?: string | string[];
  transformSchema?: unknown;
}

interface Api {
  readonly schema: GraphQLSchema;
  readonly options: ApiOptions;
}

/**
 * Warns about each API of @nestjs/graphql whose schema has taken in the bus's SDL, which makes every event one of its
 * queries and every request one of its mutations. Call it after module init, when those schemas have been built.
 */
export function reportApiLeaks(
  discovery: DiscoveryService,
  contract: Contract,
  logger: EventbusLogger,
): void {
  for (const { schema, options } of findApis(discovery)) {
    const events = leakedFields(contract.schema.getQueryType(), schema.getQueryType(), options);
    const requests = leakedFields(contract.schema.getMutationType(), schema.getMutationType(), options);
    if (events.length + requests.length > 0) logger.warn(describeLeak(events, requests, options));
  }
}

/** @nestjs/graphql is no dependency, so its providers are found by their names. Each `GraphQLModule` has its own. */
function findApis(discovery: DiscoveryService): Api[] {
  return discovery.getProviders().flatMap(({ name, instance, host }): Api[] => {
    if (name !== 'GraphQLSchemaHost') return [];
    try {
      const { schema } = instance as { schema: GraphQLSchema };
      const options = host?.getProviderByKey<ApiOptions>('GqlModuleOptions')?.instance ?? {};
      return typeof schema.getQueryType === 'function' ? [{ schema, options }] : [];
    } catch {
      // The getter throws when the driver has built no schema.
      return [];
    }
  });
}

type Root = GraphQLObjectType | null | undefined;

/** The bus's fields that the API has too, with the same type. One that the app resolves is the API's own. */
function leakedFields(ours: Root, theirs: Root, options: ApiOptions): Field[] {
  const exposed = theirs?.getFields() ?? {};
  const shared = Object.values(ours?.getFields() ?? {}).filter(
    ({ name, type }) => String(exposed[name]?.type) === String(type),
  );
  // A transform may give every field a resolver, as middleware does. Then only the field's file shows a leak.
  const apiFiles = new Set(shared.length > 0 && options.transformSchema ? filesOf(options) : []);
  return shared.filter(
    (field) => !exposed[field.name]!.resolve || apiFiles.has(resolve(fileOf(field) ?? '')),
  );
}

function filesOf(options: ApiOptions): string[] {
  const find = (pattern: string): readonly string[] => findFiles(pattern, process.cwd()).files;
  const patterns = typePathsOf(options);
  const excluded = new Set(patterns.flatMap((path) => (path.startsWith('!') ? find(path.slice(1)) : [])));
  return patterns
    .flatMap((path) => (path.startsWith('!') ? [] : find(path)))
    .filter((file) => !excluded.has(file));
}

function describeLeak(events: readonly Field[], requests: readonly Field[], options: ApiOptions): string {
  const files = [...new Set([...events, ...requests].flatMap((field) => fileOf(field) ?? []))];
  const names = (fields: readonly Field[]): string => listFirst(fields.map(({ name }) => quote(name)));
  const leaks = [
    ...(events.length > 0 ? [`events as queries: ${names(events)}`] : []),
    ...(requests.length > 0 ? [`requests as mutations: ${names(requests)}`] : []),
  ];
  const start = `The GraphQL API at ${quote(options.path ?? '/graphql')} exposes ${leaks.join(', and ')}.`;
  const sdl = `their SDL${files.length > 0 ? ` (${listFirst(files)})` : ''}`;

  const typePaths = typePathsOf(options);
  if (typePaths.length === 0) {
    return `${start} Its "typeDefs" or "schema" holds ${sdl}. Give the API only its own types.`;
  }
  const canRename =
    !typePaths.some((path) => path.includes('gql')) && files.some((file) => !file.endsWith('.gql'));
  const fix = canRename
    ? `Give those files the extension .gql, or narrow "typePaths" to the API's own files.`
    : `Narrow "typePaths" to the API's own files, and delete any old copy.`;
  return `${start} Its "typePaths" (${listFirst(typePaths)}) match ${sdl} or a copy of it. ${fix}`;
}

function typePathsOf({ typePaths }: ApiOptions): string[] {
  return [typePaths ?? []].flat();
}

/** Undefined for SDL that was given as text, which is named like `<schema>`. */
function fileOf({ astNode }: Field): string | undefined {
  const file = placeOf(astNode)?.file;
  return file?.startsWith('<') ? undefined : file;
}
