import {
  Kind,
  OperationTypeNode,
  print,
  type DefinitionNode,
  type ExecutableDefinitionNode,
  type FieldNode,
  type FragmentDefinitionNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
  type SelectionSetNode,
} from 'graphql';
import { addTo } from '../../util';
import type { Operation, RequestOperation } from '../contract.interface';
import { describePlace, placeOf } from '../place-of';
import { formatProblem, type Problem } from '../problem';
import { collectFields, type Fragments } from './collect-fields';
import { validateDefinition } from './validate-definition';

export interface Documents {
  readonly operations: Operation[];
  readonly requestOperations: RequestOperation[];
  readonly byTopic: Map<string, Operation[]>;
  /** Events that an invalid operation selects. Their consumers need no second error. */
  readonly brokenTopics: Set<string>;
  readonly fragments: Fragments;
}

/** @param shared Fragments from elsewhere, which those among `definitions` may shadow. */
export function loadDocuments(
  schema: GraphQLSchema,
  definitions: readonly DefinitionNode[],
  shared: Fragments | undefined,
  problems: Problem[],
): Documents {
  const ownFragments = distinct(
    definitions.filter((node) => node.kind === Kind.FRAGMENT_DEFINITION),
    problems,
  );
  const nodes = distinct(
    definitions.filter((node) => node.kind === Kind.OPERATION_DEFINITION),
    problems,
  );
  const fragments = new Map(ownFragments.map((node) => [node.name.value, node]));
  const documents: Documents = {
    operations: [],
    requestOperations: [],
    byTopic: new Map(),
    brokenTopics: new Set(),
    fragments,
  };

  const unchecked = new Set(ownFragments);
  const reported = new Set<string>();
  const check = (node: ExecutableDefinitionNode): { reached: Fragments; isValid: boolean } => {
    const reached = reachedFragments(node, (name) => fragments.get(name) ?? shared?.get(name));
    for (const fragment of reached.values()) unchecked.delete(fragment);
    const faults = validateDefinition(schema, node, reached, problems.length);
    // A fault in a fragment shows in every operation that spreads it.
    for (const fault of faults) {
      if (!reported.has(formatProblem(fault))) problems.push(fault);
      reported.add(formatProblem(fault));
    }
    return { reached, isValid: faults.length === 0 };
  };

  for (const node of nodes) {
    const place = placeOf(node);
    const unusable = whyUnusable(schema, node);
    if (unusable) {
      problems.push({ message: `${describeOperation(node)} ${unusable}`, place });
      continue;
    }
    const { reached, isValid } = check(node);
    const operation = { name: node.name?.value, node, fragments: reached, place };
    if (node.operation === OperationTypeNode.QUERY) addQuery(schema, documents, operation, isValid, problems);
    else if (isValid) documents.requestOperations.push(operation);
  }
  for (const fragment of unchecked) check(fragment);
  return documents;
}

/** The fields of the query type that an operation selects, one list for each response key. */
export function selectedEvents(schema: GraphQLSchema, { node, fragments }: RequestOperation): FieldNode[][] {
  const fields = collectFields(schema, schema.getQueryType()!, [node.selectionSet], fragments);
  return [...fields.values()].filter(([field]) => field!.name.value !== '__typename');
}

function addQuery(
  schema: GraphQLSchema,
  documents: Documents,
  query: RequestOperation,
  isValid: boolean,
  problems: Problem[],
): void {
  const topics = selectedEvents(schema, query).map(([field]) => field!.name.value);
  if (isValid && topics.length === 1) {
    const operation = { ...query, topic: topics[0]! };
    documents.operations.push(operation);
    addTo(documents.byTopic, operation.topic, operation);
    return;
  }
  for (const topic of topics) documents.brokenTopics.add(topic);
  if (topics.length === 1) return;
  const selected = topics.length === 0 ? 'no event' : `${topics.length} events (${topics.join(', ')})`;
  const message = `${describeOperation(query.node)} selects ${selected}. Write one query for each event.`;
  problems.push({ message, place: query.place });
}

function whyUnusable(schema: GraphQLSchema, { operation }: OperationDefinitionNode): string | undefined {
  if (operation === OperationTypeNode.SUBSCRIPTION) return 'is a subscription. Write it as a query.';
  if (schema.getRootType(operation)) return undefined;
  const missing = operation === OperationTypeNode.QUERY ? 'events' : 'Mutation type';
  return `is a ${operation}, but the schema has no ${missing}. Add the SDL to "schema".`;
}

function describeOperation({ name }: OperationDefinitionNode): string {
  return name ? `Operation "${name.value}"` : 'This operation';
}

/** Drops exact repeats. Two different definitions with one name are a problem, and the first stays. */
function distinct<T extends ExecutableDefinitionNode>(nodes: readonly T[], problems: Problem[]): T[] {
  const byName = new Map<string, T>();
  for (const node of nodes) {
    const name = node.name?.value ?? print(node);
    const first = byName.get(name);
    if (!first) byName.set(name, node);
    else if (print(first) !== print(node)) {
      const kind = node.kind === Kind.FRAGMENT_DEFINITION ? 'Fragment' : 'Operation';
      const message = `${kind} "${name}" is defined in two ways, here and at ${describePlace(first)}. Rename one.`;
      problems.push({ message, place: placeOf(node) });
    }
  }
  return [...byName.values()];
}

function reachedFragments(
  node: ExecutableDefinitionNode,
  find: (name: string) => FragmentDefinitionNode | undefined,
): Fragments {
  const reached = new Map<string, FragmentDefinitionNode>();
  const pending: SelectionSetNode[] = [node.selectionSet];
  for (const { selections } of pending) {
    for (const selection of selections) {
      if (selection.kind !== Kind.FRAGMENT_SPREAD) {
        if (selection.selectionSet) pending.push(selection.selectionSet);
        continue;
      }
      const fragment = find(selection.name.value);
      if (!fragment || reached.has(selection.name.value)) continue;
      reached.set(selection.name.value, fragment);
      pending.push(fragment.selectionSet);
    }
  }
  return reached;
}
