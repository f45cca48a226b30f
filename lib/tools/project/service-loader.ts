import { Kind, OperationTypeNode, type DefinitionNode, type Source } from 'graphql';
import {
  findRoot,
  loadContract,
  loadDocuments,
  parseSources,
  rootFields,
  type Contract,
  type Problem,
} from '../../contract';
import { getOrCreate } from '../../util';
import type { FileReader, Files } from './file-reader';
import type { ServiceFiles } from './project.interface';
import type { ServiceContract } from './service.interface';
import type { Declared, LoadedService } from './system.interface';

export interface LoadProblems {
  readonly sdl: Set<Problem>;
  readonly documents: Set<Problem>;
}

interface Sdl {
  readonly contract: Contract | undefined;
  readonly problems: readonly Problem[];
}

/**
 * Loads services as the module would. Hundreds of services may list the same SDL, now and at an earlier commit, so
 * each file is parsed once and each set of files is built once.
 */
export class ServiceLoader {
  private readonly parsed = new Map<string, readonly DefinitionNode[]>();
  private readonly ids = new Map<string, number>();
  private readonly byContent = new Map<string, Sdl>();
  private readonly byFiles = new Map<Files, Sdl>();
  private readonly members = new Map<Files, ReadonlySet<Source>>();

  load(files: ServiceFiles, reader: FileReader, problems: LoadProblems): LoadedService | undefined {
    const owned = reader.read(files.publishes ?? []);
    const known = reader.read(files.schema);
    const listed = getOrCreate(this.members, known, () => new Set(known.sources));
    const extra = owned.sources.filter((source) => !listed.has(source));
    const unreadable = [...known.problems, ...owned.problems];
    const sdl =
      unreadable.length > 0
        ? { contract: undefined, problems: unreadable }
        : extra.length > 0
          ? this.build([...known.sources, ...extra])
          : getOrCreate(this.byFiles, known, () => this.build(known.sources));
    for (const problem of sdl.problems) problems.sdl.add(problem);
    if (!sdl.contract) return undefined;

    const faults: Problem[] = [];
    const declares = files.publishes && declaredIn(this.parse(owned.sources, 'publishes', faults));
    const contract = this.withDocuments(sdl.contract, reader.read(files.documents), faults);
    for (const problem of faults) problems.documents.add(problem);
    const owns = new Set<string>();
    return {
      name: files.name,
      contract,
      owns,
      shared: sdl.contract,
      declares,
      readsEverything: files.documents.length === 0,
      mayRead: (topic) => files.handlesOwnEvents === true || !owns.has(topic),
      handlesOwnEvents: files.handlesOwnEvents,
    };
  }

  private build(sources: readonly Source[]): Sdl {
    const ids = sources.map(({ name, body }) =>
      getOrCreate(this.ids, `${name}\n${body}`, () => this.ids.size),
    );
    return getOrCreate(this.byContent, [...new Set(ids)].sort().join(), () => {
      const problems: Problem[] = [];
      const definitions = this.parse(sources, 'schema', problems);
      if (problems.length > 0) return { contract: undefined, problems };
      // The implementations of a service's own scalars are in its code.
      const input = { schema: { kind: Kind.DOCUMENT, definitions }, unknownScalars: 'allow' } as const;
      return { contract: loadContract(input, problems), problems };
    });
  }

  private parse(sources: readonly Source[], option: string, problems: Problem[]): readonly DefinitionNode[] {
    const wanted = option === 'documents' ? 'operations' : 'types';
    const before = problems.length;
    const { definitions } = parseSources(sources, { option, cwd: '', wanted, parsed: this.parsed }, problems);
    // A file with a syntax error is cached as empty. Evict it, so that the next service that lists it fails too.
    if (problems.length > before) {
      const failedFiles = new Set(problems.map(({ place }) => place?.file));
      for (const { name, body } of sources) if (failedFiles.has(name)) this.parsed.delete(`${name}\n${body}`);
    }
    return definitions;
  }

  private withDocuments(shared: Contract, files: Files, problems: Problem[]): ServiceContract {
    problems.push(...files.problems);
    const definitions = this.parse(files.sources, 'documents', problems);
    const { operations, requestOperations } = loadDocuments(shared.schema, definitions, undefined, problems);
    return { ...shared, operations, requestOperations };
  }
}

function declaredIn(definitions: readonly DefinitionNode[]): Declared {
  return {
    events: rootFields(definitions, findRoot(definitions, OperationTypeNode.QUERY, 'Query')),
    requests: rootFields(definitions, findRoot(definitions, OperationTypeNode.MUTATION, 'Mutation')),
  };
}
