// Runs the bus beside real APIs of @nestjs/graphql on Apollo, and asks them over HTTP what they expose.
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { ApolloDriver, type ApolloDriverConfig } from '@nestjs/apollo';
import { Module, type INestApplication, type Type } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { GraphQLModule, Query, Resolver } from '@nestjs/graphql';
import { defaultFieldResolver, type GraphQLSchema } from 'graphql';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { recordingLogger } from '../support/recording-logger';
import { handlerOf } from '../support/start-bus';
import { until } from '../support/until';

const USER = 'type User { email: String! }';
const EVENTS = `type Query { UserCreated: User!, UserDeleted: User! } ${USER}`;
const WELCOME = 'query Welcome { UserCreated { email } }';
const API = { 'src/api.graphql': 'type Query { hello: String }' };
const OLD_LAYOUT = { 'events/users.graphql': EVENTS, 'events/welcome.consumer.graphql': WELCOME };
const NEW_LAYOUT = { 'src/events/users.gql': EVENTS, 'src/events/welcome.consumer.gql': WELCOME };
const SCHEMA_FIRST = { typePaths: ['./**/*.graphql'] };
const WARNING =
  'The GraphQL API at "/graphql" exposes events as queries: "UserCreated", "UserDeleted". Its "typePaths" ' +
  '(./**/*.graphql) match their SDL (events/users.graphql) or a copy of it. Give those files the extension .gql, or ' +
  'narrow "typePaths" to the API\'s own files.';

@Resolver()
class HelloResolver {
  @Query(() => String)
  hello() {
    return 'Hello';
  }
}

const home = process.cwd();
let folder: string;
let app: INestApplication | undefined;

beforeEach(() => {
  folder = realpathSync(mkdtempSync(join(tmpdir(), 'eventbus-api-')));
  process.chdir(folder);
});

afterEach(async () => {
  await app?.close();
  process.chdir(home);
  rmSync(folder, { recursive: true });
});

async function start(files: Record<string, string>, apis: ApolloDriverConfig[], resolvers: Type[] = []) {
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(name), { recursive: true });
    writeFileSync(name, text);
  }
  const events = join(folder, 'src/events/users.gql' in files ? 'src/events' : 'events');
  const logger = recordingLogger();
  const handler = handlerOf('WelcomeHandler', 'UserCreated');

  @Module({
    imports: [
      EventbusModule.forRoot({ schema: events, documents: events, logger }),
      ...apis.map((options) =>
        GraphQLModule.forRoot({ driver: ApolloDriver, introspection: true, ...options }),
      ),
    ],
    providers: [handler, HelloResolver, ...resolvers],
  })
  class AppModule {}

  app = await NestFactory.create(AppModule, { logger: false, abortOnError: false });
  await app.listen(0, '127.0.0.1');
  return { warnings: logger.lines.warn, handler };
}

async function queriesAt(path: string): Promise<string[]> {
  const response = await fetch(`${await app!.getUrl()}${path}`, {
    method: 'POST',
    headers: { 'content-type': 'application/json' },
    body: JSON.stringify({ query: '{ __schema { queryType { fields { name } } } }' }),
  });
  const { data } = (await response.json()) as any;
  return data.__schema.queryType.fields.map(({ name }: { name: string }) => name).sort();
}

/** Gives every query a resolver, as middleware for authorization does. */
function wrapResolvers(schema: GraphQLSchema): GraphQLSchema {
  for (const field of Object.values(schema.getQueryType()!.getFields()))
    field.resolve ??= defaultFieldResolver;
  return schema;
}

describe('events beside a GraphQL API', () => {
  it.each([
    ['.gql files', 'schema-first', NEW_LAYOUT, SCHEMA_FIRST],
    ['.gql files', 'code-first', NEW_LAYOUT, { autoSchemaFile: 'src/schema.gql' }],
    ['.graphql files', 'code-first', OLD_LAYOUT, { autoSchemaFile: true }],
    ['.graphql files', 'narrowed schema-first', OLD_LAYOUT, { typePaths: ['src/**/*.graphql'] }],
  ])('in %s stay out of a %s API, and are handled', async (_, __, layout, options) => {
    const { warnings, handler } = await start({ ...API, ...layout }, [options]);
    await app!.get<EventBus<any>>(EventBus).publish('UserCreated', { email: 'reader@example.com' });
    await until(() => handler.seen.length === 1);
    expect([await queriesAt('/graphql'), warnings]).toEqual([['hello'], []]);
  });

  it.each([
    ['plain resolvers', SCHEMA_FIRST],
    ['middleware', { ...SCHEMA_FIRST, transformSchema: wrapResolvers }],
  ])('in .graphql files leak into a schema-first API with %s, and the boot warns', async (_, options) => {
    const { warnings } = await start({ ...API, ...OLD_LAYOUT }, [options]);
    expect(await queriesAt('/graphql')).toEqual(['UserCreated', 'UserDeleted', 'hello']);
    expect(warnings).toEqual([WARNING]);
  });

  it('are reported for each API that has them, and for no other', async () => {
    const { warnings } = await start({ ...API, ...OLD_LAYOUT }, [
      { path: '/public', typePaths: ['src/*.graphql'] },
      { path: '/admin', ...SCHEMA_FIRST },
      { path: '/partner', typeDefs: [API['src/api.graphql'], EVENTS] },
    ]);
    expect(await queriesAt('/public')).toEqual(['hello']);
    expect(warnings).toEqual([
      WARNING.replace('/graphql', '/admin'),
      'The GraphQL API at "/partner" exposes events as queries: "UserCreated", "UserDeleted". Its "typeDefs" or ' +
        '"schema" holds their SDL (events/users.graphql). Give the API only its own types.',
    ]);
  });

  it('are reported with the requests that leak as mutations', async () => {
    const requests = { 'events/requests.graphql': 'type Mutation { deleteUser(email: String!): Boolean! }' };
    const { warnings } = await start({ ...API, ...OLD_LAYOUT, ...requests }, [SCHEMA_FIRST]);
    expect(warnings).toEqual([
      WARNING.replace('"UserDeleted"', '$&, and requests as mutations: "deleteUser"').replace(
        'users.graphql',
        '$&, events/requests.graphql',
      ),
    ]);
  });

  it.each([
    ['an old copy in dist', { 'dist/events/users.graphql': EVENTS }, './**/*.graphql'],
    ['typePaths that take .gql too', {}, './**/*.{graphql,gql}'],
  ])('in .gql files are reported when they leak through %s', async (_, copies, glob) => {
    const { warnings } = await start({ ...API, ...NEW_LAYOUT, ...copies }, [{ typePaths: [glob] }]);
    expect(warnings).toEqual([
      `The GraphQL API at "/graphql" exposes events as queries: "UserCreated", "UserDeleted". Its "typePaths" (${glob}) ` +
        'match their SDL (src/events/users.gql) or a copy of it. Narrow "typePaths" to the API\'s own files, and ' +
        'delete any old copy.',
    ]);
  });

  it.each([
    ['plain resolvers', SCHEMA_FIRST],
    ['middleware', { ...SCHEMA_FIRST, transformSchema: wrapResolvers }],
  ])("are not mistaken for the API's own queries of the same names, with %s", async (_, options) => {
    @Resolver()
    class UserResolver {
      @Query('UserCreated')
      lastCreated() {
        return { email: 'reader@example.com' };
      }
    }
    const own = { 'src/users.graphql': `type Query { UserCreated: User!, UserDeleted: Boolean } ${USER}` };
    const { warnings } = await start({ ...API, ...NEW_LAYOUT, ...own }, [options], [UserResolver]);
    expect([await queriesAt('/graphql'), warnings]).toEqual([['UserCreated', 'UserDeleted', 'hello'], []]);
  });
});
