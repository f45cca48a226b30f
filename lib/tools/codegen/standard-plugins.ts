import type { DocumentNode, GraphQLSchema } from 'graphql';
import { loadPeer } from '../../util';
import type { DocumentFile } from './config.interface';

interface Output {
  readonly prepend?: readonly string[];
  readonly content: string;
}

interface StandardPlugin {
  plugin(schema: GraphQLSchema, documents: DocumentFile[], config: object): Output | Promise<Output>;
}

const NEEDED_BY = 'nestjs-graphql-eventbus/codegen';

export async function runTypescript(schema: GraphQLSchema, config: object): Promise<string> {
  const { plugin } = loadPeer<StandardPlugin>('@graphql-codegen/typescript', NEEDED_BY, () =>
    require('@graphql-codegen/typescript'),
  );
  const { prepend = [], content } = await plugin(schema, [], config);
  // Of its helper types, only these two are used by what it writes for a schema without field arguments.
  return [...prepend.filter((line) => /^export type (Input)?Maybe</.test(line)), content].join('\n');
}

export async function runOperations(
  schema: GraphQLSchema,
  document: DocumentNode,
  config: object,
): Promise<string> {
  const { plugin } = loadPeer<StandardPlugin>('@graphql-codegen/typescript-operations', NEEDED_BY, () =>
    require('@graphql-codegen/typescript-operations'),
  );
  // From version 6 on, it repeats the enums unless told that they are elsewhere. The import for them is in `prepend`.
  const { content } = await plugin(schema, [{ document }], { ...config, importSchemaTypesFrom: 'unused' });
  // Those versions also write a helper type for `@defer`, which no payload uses.
  return content.replace(/^(\/\*\*.*\n)?export type Incremental<.*\n/m, '');
}
