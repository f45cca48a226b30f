import { print } from 'graphql';
import { formatProblem, type Problem, type Projection } from '../../contract';
import { EVERY_EVENT } from '../../engine';
import { eventHandlersOf, type DeclaredHandler } from '../../nest/graphql-event-handler.decorator';
import { topicOfClass, type EventClass } from '../../nest/graphql-event.decorator';
import { suggest } from '../../util';
import type { Contracts, KnownContract, KnownEvent } from './contracts';
import type { EventOptions } from './test-kit.interface';

export interface SelectedEvent extends KnownEvent {
  readonly project: Projection;
  readonly eventClass: EventClass | undefined;
  readonly subscription: string;
}

/** Finds the selection that a handler would get. `name` is the name of an operation, or else of an event. */
export function selectEvent(
  contracts: Contracts,
  name: string,
  { service, handler, method }: EventOptions,
): SelectedEvent {
  const { contract, settings, topic, operation } = findQuery(contracts, name, service);
  if (method !== undefined && !handler) throw new TypeError('event: "method" needs its class, as "handler".');
  const declared = handler && findHandler(handler, method, topic);
  const { document, operation: named, name: ownName, queue } = declared?.options ?? {};

  const problems: Problem[] = [];
  const wildcard = declared && !lists(declared, topic) && lists(declared, EVERY_EVENT);
  const choice = { consumer: `event("${name}")`, document, orEverything: true, wildcard };
  // A handler of several events may name an operation for each.
  const wanted =
    operation ??
    [named ?? []].flat().find((operation) => contract.select(topic, { ...choice, operation }, []));
  const selection = contract.select(topic, { ...choice, operation: wanted }, problems);
  if (!selection) {
    const several = contract.operations.filter((other) => other.topic === topic).length > 1;
    const fix =
      several && !document
        ? ' In a test, pass the operation\'s name, or the handler\'s class as "handler".'
        : '';
    throw new Error(problems.map(formatProblem).join(' ') + fix);
  }
  return {
    contract,
    settings,
    event: contract.events.get(topic)!,
    project: selection.project,
    eventClass: declared?.events.find((event): event is EventClass => topicOfClass(event) === topic),
    subscription: queue ?? `${settings?.service ?? 'app'}.${ownName ?? declared?.name ?? name}`,
  };
}

/** The class's only handler, the one that `method` names, or the only one that takes the event. */
function findHandler(type: EventClass, method: string | undefined, topic: string): DeclaredHandler {
  const all = eventHandlersOf(type);
  if (all.length === 0) throw new TypeError(`event: ${type.name} has no @GraphQLEventHandler.`);
  const methods = all.map((handler) => handler.method);
  if (method !== undefined && !methods.includes(method)) {
    const fix = suggest(method, methods) || ` It has ${methods.join(', ')}.`;
    throw new TypeError(`event: ${type.name} has no handler method "${method}".${fix}`);
  }
  const named = all.filter((handler) => (method ?? handler.method) === handler.method);
  const fitting =
    named.length === 1 ? named : named.filter((one) => lists(one, topic) || lists(one, EVERY_EVENT));
  if (fitting.length === 1) return fitting[0]!;
  if (fitting.length === 0) throw new TypeError(`event: no handler of ${type.name} takes "${topic}".`);
  const names = fitting.map(({ name }) => name).join(' and ');
  throw new TypeError(`event: ${names} each take "${topic}". Say which with "method".`);
}

function lists({ events }: DeclaredHandler, topic: string): boolean {
  return events.some((event) => (topicOfClass(event) ?? event) === topic);
}

function findQuery(
  contracts: Contracts,
  name: string,
  service: string | undefined,
): KnownContract & { topic: string; operation: string | undefined } {
  const all = contracts.all.filter(({ settings }) => service === undefined || settings?.service === service);
  if (service !== undefined && all.length === 0)
    throw new Error(`event: the kit has no app named "${service}".`);
  const queriesBy = (key: 'name' | 'topic') =>
    all.flatMap((known) => {
      const operation = known.contract.operations.find((other) => other[key] === name);
      return operation ? [{ known, operation }] : [];
    });
  const byName = queriesBy('name');
  const queries = byName.length > 0 ? byName : queriesBy('topic');
  if (new Set(queries.map(({ operation }) => print(operation.node))).size > 1) {
    const services = queries.map(({ known }) => known.settings?.service ?? "the kit's documents").reverse();
    throw new Error(
      `event: ${services.join(' and ')} each have a query for "${name}". Say whose with "service".`,
    );
  }
  const [query] = queries;
  if (query) return { ...query.known, topic: query.operation.topic, operation: byName[0] && name };

  const operations = all.flatMap(({ contract }) => contract.operations.flatMap((other) => other.name ?? []));
  const known = contracts.find(name, service) ?? contracts.get(name, operations);
  return { ...known, topic: name, operation: undefined };
}
