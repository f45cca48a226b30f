import { formatPlace, formatProblem } from '../../contract';
import { plural } from '../plural';
import type { Change, Effect, Report } from './report.interface';

const DIRECTIONS = {
  'old-consumer': 'as deployed, meeting new events',
  'new-consumer': 'once updated, meeting old events',
  caller: 'as a caller',
};

/** The report as text, line by line. */
export function formatReport(report: Report, against: string | undefined): string[] {
  const { findings, changes } = report;
  const sections = [findings.map((finding) => `${finding.severity.padEnd(8)} ${formatProblem(finding)}`)];
  if (against !== undefined && findings.some(({ code }) => code === 'sdl')) {
    sections.push([`Nothing is compared with ${against} until the SDL is valid.`]);
  } else if (against !== undefined) {
    const heading = changes.length > 0 ? `Changes since ${against}:` : `No changes since ${against}.`;
    sections.push([heading, ...changes.flatMap(formatChange)]);
  }
  sections.push([summarize(report)]);
  return sections
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}

function formatChange({ severity, message, place, effects }: Change): string[] {
  const where = place ? ` (${formatPlace(place)})` : '';
  return [`${severity.padEnd(8)} ${message}${where}`, ...effects.flatMap(formatEffect)];
}

function formatEffect({ severity, direction, service, operation, message, place, ref }: Effect): string[] {
  const verb = severity === 'breaking' ? 'breaks' : 'affects';
  if (service === undefined) return [`  ${verb} any caller: ${message}`];
  const where = place ? `${formatPlace(place)}${ref === undefined ? '' : ` at ${ref}`}: ` : '';
  return [
    `  ${verb} ${describeConsumer(service, operation)} ${DIRECTIONS[direction]}`,
    `    ${where}${message}`,
  ];
}

function summarize({ ok, services, events, findings, changes }: Report): string {
  const count = (wanted: string): number =>
    [...findings, ...changes].filter(({ severity }) => severity === wanted).length;
  const counts = [
    plural(count('error'), 'error'),
    ...(changes.length > 0 ? [plural(count('breaking'), 'breaking change')] : []),
    plural(count('warning'), 'warning'),
  ];
  return `${ok ? 'Passed' : 'Failed'}: ${counts.join(', ')} (${plural(services, 'service')}, ${plural(events, 'event')}).`;
}

export function describeConsumer(service: string | undefined, operation: string | undefined): string {
  return operation === undefined ? `"${service}"` : `"${service}" (${operation})`;
}
