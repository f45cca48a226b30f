import { existsSync, readFileSync } from 'node:fs';
import { isAbsolute, relative } from 'node:path';
import { Source as NamedText, type GraphQLSchema } from 'graphql';
import { type Contract, GRAPHQL_ENDING, loadValidContract, type Source } from '../../contract';
import { isRecord, recordOf, rule, shape, text, type Rule } from '../../util';
import type { DocumentFile, EventbusCodegenConfig } from './config.interface';
import { failure } from './failure';
import type { LoadedSdl } from './load-sdl';

const isText = (value: unknown): boolean => typeof value === 'string' && value !== '';

const configRule = shape({
  publishes: rule('a path or a glob, or a list of them', (value) => [value].flat().every(isText)),
  service: text,
  scalars: recordOf(
    rule('a type, or { input, output } with a type each', (value) =>
      isRecord(value) ? isText(value.input) && isText(value.output) : isText(value),
    ),
  ),
} satisfies Record<keyof EventbusCodegenConfig, Rule>);

/** The contract that the module would load, so that what cannot boot gives no types either. */
export function readContract(
  schema: GraphQLSchema,
  documents: readonly DocumentFile[],
  // The other keys may be meant for other plugins.
  { publishes, service, scalars }: EventbusCodegenConfig,
): Contract {
  const faults = configRule({ publishes, service, scalars }, '');
  if (faults.length > 0) throw failure(faults.map((fault) => ({ message: `Option ${fault}` })));
  return loadValidContract(
    { schema: sdlOf(schema), publishes, documents: documents.flatMap(sourcesOf), unknownScalars: 'allow' },
    failure,
  );
}

/** graphql-codegen silently merges conflicting definitions, so the source files are preferred to its schema. */
function sdlOf(schema: GraphQLSchema): Source[] {
  const files = schema.extensions.extendedSources as DocumentFile[] | undefined;
  return files?.length ? files.flatMap(sourcesOf) : [schema];
}

function sourcesOf(file: DocumentFile & Partial<LoadedSdl>): readonly Source[] {
  const { location, rawSDL, document, files } = file;
  if (files) return files;
  if (rawSDL === undefined) return document ? [document] : [];
  if (!location || !isAbsolute(location)) return [new NamedText(rawSDL, location)];
  return [new NamedText(textAsWritten(location) ?? rawSDL, relative('.', location))];
}

/** graphql-codegen reprints each file, which moves its lines. So read the original, unless it has an `#import`. */
function textAsWritten(file: string): string | undefined {
  if (!GRAPHQL_ENDING.test(file) || !existsSync(file)) return undefined;
  const text = readFileSync(file, 'utf8');
  return /^\s*#\s*import\s/m.test(text) ? undefined : text;
}
