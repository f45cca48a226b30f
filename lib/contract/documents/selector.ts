import type { GraphQLSchema } from 'graphql';
import type { EventDefinition, Operation, Selection, SelectionChoice, Sources } from '../contract.interface';
import { formatPlace, type Problem } from '../problem';
import { parseSources } from '../sources/parse-sources';
import { getOrCreate, suggest, suggestSparingly } from '../../util';
import { compileProjection } from '../values/compile-projection';
import { findDeprecated } from './find-deprecated';
import { loadDocuments, selectedEvents, type Documents } from './load-documents';

export interface LoadedDocuments extends Documents {
  /** False when a file could not be found or parsed, so that any operation may be missing. */
  readonly isComplete: boolean;
}

export interface SelectorInput {
  readonly schema: GraphQLSchema;
  readonly events: ReadonlyMap<string, EventDefinition>;
  /** Undefined when no documents are configured. */
  readonly documents: LoadedDocuments | undefined;
  readonly cwd: string;
}

/** Finds the one operation that a consumer means, and compiles it. */
export class Selector {
  /** A handler of several events passes the same document for each. It is loaded, and its errors reported, once. */
  private readonly ownDocuments = new Map<Sources, LoadedDocuments>();

  constructor(private readonly input: SelectorInput) {}

  select(topic: string, choice: SelectionChoice, problems: Problem[]): Selection | undefined {
    const { schema, events } = this.input;
    const fail = (text: string): undefined => void problems.push({ message: `${choice.consumer} ${text}` });
    const event = events.get(topic);
    if (!event) {
      const hint = suggestSparingly(topic, events.keys(), problems.length);
      return fail(
        `takes the unknown event "${topic}".${hint} Declare it as a field of Query, or add its SDL to "schema".`,
      );
    }

    const shared = choice.wildcard && choice.operation === undefined ? undefined : this.input.documents;
    const loaded = choice.document === undefined ? shared : this.load(choice, problems);
    const candidates = loaded?.byTopic.get(topic) ?? [];
    const matching = candidates.filter(
      ({ name }) => choice.operation === undefined || name === choice.operation,
    );
    if (matching.length === 1) return this.compile(event, matching[0]!);
    if (matching.length > 1) {
      const fix = 'Name one with "operation", or give it its own "document".';
      return fail(`takes "${topic}", which ${matching.length} operations select: ${list(matching)}. ${fix}`);
    }
    if (loaded && (!loaded.isComplete || loaded.brokenTopics.has(topic))) {
      // The cause has been reported with its file and line.
      return problems.length > 0 ? undefined : fail(`takes "${topic}", whose document is invalid.`);
    }
    if (choice.operation !== undefined) return fail(unknownOperation(topic, choice.operation, loaded));
    if (!loaded || choice.wildcard || (choice.orEverything && choice.document === undefined)) {
      return { operation: undefined, deprecated: [], project: compileProjection(schema, event.field.type) };
    }
    const where = choice.document === undefined ? '"documents"' : 'its "document"';
    return fail(`takes "${topic}", which no operation selects. Add "query { ${topic} { … } }" to ${where}.`);
  }

  private load({ consumer, document }: SelectionChoice, problems: Problem[]): LoadedDocuments {
    return getOrCreate(this.ownDocuments, document!, () => {
      const { schema, documents, cwd } = this.input;
      const before = problems.length;
      const option = `document of ${consumer.replaceAll('"', '')}`;
      const { definitions } = parseSources(document, { option, cwd, wanted: 'operations' }, problems);
      const isComplete = problems.length === before;
      return { ...loadDocuments(schema, definitions, documents?.fragments, problems), isComplete };
    });
  }

  private compile(event: EventDefinition, operation: Operation): Selection {
    const { schema } = this.input;
    const selectionSets = selectedEvents(schema, operation)[0]!.flatMap((node) => node.selectionSet ?? []);
    return {
      operation,
      deprecated: findDeprecated(schema, operation),
      project: compileProjection(schema, event.field.type, { selectionSets, fragments: operation.fragments }),
    };
  }
}

function unknownOperation(topic: string, name: string, loaded: LoadedDocuments | undefined): string {
  const start = `names the operation "${name}"`;
  if (!loaded) return `${start}, but there are no documents. Set "documents", or drop "operation".`;
  const other = loaded.operations.find((operation) => operation.name === name);
  if (other) return `${start}, which selects "${other.topic}". Name one that selects "${topic}".`;
  const names = (loaded.byTopic.get(topic) ?? []).flatMap((operation) => operation.name ?? []);
  const fix = suggest(name, names) || ` Add "query ${name} { ${topic} { … } }" to one.`;
  return `${start}, which no document has.${fix}`;
}

function list(operations: readonly Operation[]): string {
  const describe = ({ name, place }: Operation): string =>
    `${name ? `"${name}"` : 'one without a name'}${place ? ` (${formatPlace(place)})` : ''}`;
  return operations.slice(0, 5).map(describe).join(', ') + (operations.length > 5 ? ', …' : '');
}
