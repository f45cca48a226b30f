import {
  isTypeDefinitionNode,
  Kind,
  visit,
  type DefinitionNode,
  type DocumentNode,
  type Source,
} from 'graphql';
import { libraryScalar, parseSources, readSources, type Problem } from '../../contract';
import { failure } from './failure';

export interface LoadedSdl {
  readonly document: DocumentNode;
  /** The files as they were written. graphql-codegen passes them on to the plugin. */
  readonly files: readonly Source[];
}

/**
 * A schema loader that reads files as the module does. graphql-codegen builds the schema before it loads any plugin,
 * so only a loader can declare the scalars of graphql-scalars that the SDL leaves undeclared.
 */
export function loadSdl(
  pointer: string,
  { cwd = process.cwd() }: { cwd?: string } = {},
  allPointers: object = {},
): LoadedSdl {
  const problems: Problem[] = [];
  const options = { option: 'schema', cwd, wanted: 'types' } as const;
  const others = Object.keys(allPointers).filter((other) => other !== pointer);
  const exclusions = others.filter((other) => other.startsWith('!'));
  const files = readSources([pointer, ...exclusions], options, problems);
  const { definitions } = parseSources(files, options, problems);
  if (problems.length > 0) throw failure(problems);

  // The files of another pointer may define a type with a scalar's name. Their own loader reports their errors.
  const elsewhere = parseSources(others, options, []).definitions;
  const defined = [...definitions, ...elsewhere].filter(isTypeDefinitionNode).map(({ name }) => name.value);
  const scalars = undeclaredScalars(definitions, new Set(defined));
  return { document: { kind: Kind.DOCUMENT, definitions: [...definitions, ...scalars] }, files };
}

function undeclaredScalars(definitions: readonly DefinitionNode[], defined: Set<string>): DefinitionNode[] {
  const scalars: DefinitionNode[] = [];
  visit(
    { kind: Kind.DOCUMENT, definitions },
    {
      NamedType({ name }) {
        if (defined.has(name.value) || !libraryScalar(name.value)) return;
        defined.add(name.value);
        scalars.push({ kind: Kind.SCALAR_TYPE_DEFINITION, name });
      },
    },
  );
  return scalars;
}
