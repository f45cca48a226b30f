import { CompatibilityChecker, formatPlace } from '../../contract';
import type { Baseline } from '../project/load-baseline';
import type { System } from '../project/system.interface';
import { ChangeList } from './change-list';
import { concludeReport, type ReportOptions } from './conclude-report';
import { bootWarnings, findingsOf, unconsumed, unpublished } from './current-findings';
import { EventComparison } from './event-comparison';
import { compareRequests } from './compare-requests';
import { consumersOf, findReaders, incompatibilityKey, versionFor, type Reader } from './find-readers';
import { describeConsumer } from './format-report';
import type { Finding, Report } from './report.interface';

export function checkSystem(system: System, baseline: Baseline | undefined, options: ReportOptions): Report {
  const { problems } = system;
  const checker = new CompatibilityChecker();
  const readers = findReaders(system);
  const list = new ChangeList();
  // A service with invalid SDL is not loaded, so all its events and queries would seem to have been removed.
  const isComplete = problems.sdl.length === 0;
  const comparison =
    baseline && isComplete ? new EventComparison(baseline, system, checker, list) : undefined;
  comparison?.run(readers);
  if (baseline && isComplete) compareRequests(baseline, system, list);

  const findings = [
    ...findingsOf('error', 'sdl', problems.sdl),
    ...findingsOf('error', 'document', problems.documents),
    ...findingsOf('error', 'owner', problems.owners),
    ...findingsOf('warning', 'unchecked', [...system.warnings, ...(baseline?.warnings ?? [])]),
    ...bootWarnings(system),
    ...readers.flatMap((reader) => checkCurrent(reader, system, checker, comparison?.reported)),
    ...(isComplete && problems.documents.length === 0
      ? [...unconsumed(system, readers), ...unpublished(system, readers)]
      : []),
    ...(comparison?.notices ?? []),
  ];
  const counts = { services: system.services.size, events: system.events.size };
  return concludeReport({ ...counts, findings, changes: list.toChanges() }, options);
}

/** Checks a current consumer against the current event. They can differ only if the consumer has its own SDL. */
function checkCurrent(
  reader: Reader,
  system: System,
  checker: CompatibilityChecker,
  reported: ReadonlySet<string> | undefined,
): Finding[] {
  const writer = versionFor(reader, system)!;
  const { incompatibilities, deprecated } = checker.check(reader, writer);
  if (incompatibilities.length + deprecated.length === 0) return [];
  const source = writer.event.place ? formatPlace(writer.event.place) : "its publisher's";
  return consumersOf(reader).flatMap(({ name }) => {
    const consumer = describeConsumer(name, reader.operation?.name);
    return [
      ...incompatibilities
        .filter((incompatibility) => !reported?.has(incompatibilityKey(name, reader, incompatibility)))
        .map(({ name: change, isBreaking, message, place }): Finding => ({
          severity: isBreaking ? 'error' : 'warning',
          code: 'stale-copy',
          message: `${consumer} has SDL for ${reader.event.name} that differs from ${source}. ${message} Update its copy.`,
          place,
          name: change,
        })),
      ...deprecated.map(({ coordinate, reason, place }): Finding => ({
        severity: 'notice',
        code: 'deprecated',
        message: `${consumer} reads ${coordinate}, which is deprecated: ${reason}`,
        place,
      })),
    ];
  });
}
