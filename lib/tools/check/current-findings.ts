import { findIgnoredArguments, findValueless, type Problem } from '../../contract';
import { groupBySdl } from '../project/group-by-sdl';
import type { LoadedService, System } from '../project/system.interface';
import { consumersOf, type Reader } from './find-readers';
import type { Finding } from './report.interface';

export function findingsOf(
  severity: Finding['severity'],
  code: Finding['code'],
  problems: readonly Problem[],
): Finding[] {
  return problems.map(({ message, place }) => ({ severity, code, message, place }));
}

/** What a service's boot warns of too. */
export function bootWarnings({ services }: System): Finding[] {
  const contracts = [...groupBySdl(services.values()).keys()];
  const schemas = contracts.map(({ schema }) => schema);
  const operations = [...services.values()].flatMap(({ contract }) => contract.operations);
  return [
    ...findingsOf('warning', 'no-valid-value', schemas.flatMap(findValueless)),
    ...findingsOf(
      'warning',
      'api-query',
      contracts.flatMap(({ suspectedApis }) => suspectedApis),
    ),
    ...findingsOf('warning', 'ignored-arguments', operations.flatMap(findIgnoredArguments)),
  ];
}

export function unconsumed({ events }: System, readers: readonly Reader[]): Finding[] {
  const consumed = new Set(readers.map(({ event }) => event.name));
  const problems = [...events.values()]
    .filter(({ event }) => !consumed.has(event.name))
    .map(({ event }) => ({ message: `Nobody consumes ${event.name}.`, place: event.place }));
  return findingsOf('notice', 'unconsumed', problems);
}

/** Only a notice, since the publisher may be in another repository. */
export function unpublished({ events, services }: System, readers: readonly Reader[]): Finding[] {
  const undeclared = [...services.values()].filter(({ declares }) => !declares);
  const problems = new Map<string, Problem | undefined>();
  for (const reader of readers) {
    const topic = reader.event.name;
    const { publisher, event } = events.get(topic)!;
    if (publisher || event.owner !== undefined || problems.has(topic)) continue;
    // Among several services, one that selects an event is taken to consume it and not to publish it.
    const mayPublish = ({ shared, contract }: LoadedService): boolean =>
      shared.events.has(topic) &&
      (services.size === 1 || !contract.operations.some((operation) => operation.topic === topic));
    const message =
      `"${consumersOf(reader)[0]!.name}" reads ${topic}, which no service here is known to publish. Add it to its ` +
      'owner\'s "publishes", or name an owner elsewhere with @event(owner:).';
    const place = reader.operation?.place ?? reader.event.place;
    problems.set(topic, undeclared.some(mayPublish) ? undefined : { message, place });
  }
  return findingsOf(
    'notice',
    'unpublished',
    [...problems.values()].flatMap((problem) => problem ?? []),
  );
}
