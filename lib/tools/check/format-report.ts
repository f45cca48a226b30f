import { formatPlace, formatProblem } from '../../contract';
import { plural } from '../plural';
import { openSeverities } from './conclude-report';
import type { Change, Effect, Finding, Report } from './report.interface';

const DIRECTIONS = {
  'old-consumer': 'as deployed, meeting new events',
  'new-consumer': 'once updated, meeting old events',
  caller: 'as a caller',
};

/** The report as text, line by line. */
export function formatReport(report: Report, against: string | undefined): string[] {
  const { findings } = report;
  const changes = report.changes.filter(({ deployed }) => !deployed);
  const sections = [findings.map(formatFinding)];
  if (against !== undefined && findings.some(({ code }) => code === 'sdl')) {
    sections.push([`Nothing is compared with ${against} until the SDL is valid.`]);
  } else if (against !== undefined) {
    const heading = changes.length > 0 ? `Changes since ${against}:` : `No changes since ${against}.`;
    sections.push([heading, ...changes.flatMap(formatChange)]);
  }
  sections.push([...new Set(changes.flatMap(({ caveat }) => caveat ?? []))]);
  if (report.deployed !== undefined) {
    const lines = report.changes.filter(({ deployed }) => deployed).flatMap(formatChange);
    const services = plural(report.deployed, 'deployed service');
    sections.push([lines.length > 0 ? `Against ${services}:` : `Compared with ${services}.`, ...lines]);
  }
  sections.push([summarize(report)]);
  return sections
    .filter((lines) => lines.length > 0)
    .flatMap((lines, index) => (index > 0 ? ['', ...lines] : lines));
}

function labelOf({ severity, accepted }: Finding | Change): string {
  return (accepted ? 'accepted' : severity).padEnd(8);
}

function formatFinding(finding: Finding): string {
  return `${labelOf(finding)} ${formatProblem(finding)}${finding.name ? ` [${finding.name}]` : ''}`;
}

function formatChange(change: Change): string[] {
  const { name, message, place, caveat } = change;
  const where = place ? ` (${formatPlace(place)})` : '';
  return [
    `${labelOf(change)} ${message}${where} [${name}]`,
    ...formatEffects(change),
    ...(caveat ? ['  for the known consumers only'] : []),
  ];
}

export function formatEffects({ name, effects }: Change): string[] {
  return effects.flatMap((effect) => formatEffect(effect, name));
}

function formatEffect(effect: Effect, changeName: string): string[] {
  if (effect.advice !== undefined) return [`  ${effect.message}`, `    ${effect.advice}`];
  const { name = changeName, severity, direction, service, operation, place, ref } = effect;
  const message = name === changeName ? effect.message : `${effect.message} [${name}]`;
  const verb = severity === 'breaking' ? 'breaks' : 'affects';
  if (service === undefined) {
    return [`  ${verb} ${direction === 'caller' ? 'any caller' : 'any consumer that reads it'}: ${message}`];
  }
  const where = place ? `${formatPlace(place)}${ref === undefined ? '' : ` at ${ref}`}: ` : '';
  return [
    `  ${verb} ${describeConsumer(service, operation)} ${DIRECTIONS[direction]}`,
    `    ${where}${message}`,
  ];
}

function summarize({ ok, services, events, findings, changes }: Report): string {
  const open = openSeverities({ findings, changes });
  const count = (wanted: string): number => open.filter((severity) => severity === wanted).length;
  const accepted = findings.length + changes.length - open.length;
  const counts = [
    plural(count('error'), 'error'),
    ...(changes.length > 0 ? [plural(count('breaking'), 'breaking change')] : []),
    plural(count('warning'), 'warning'),
    ...(accepted > 0 ? [`${accepted} accepted`] : []),
  ];
  return `${ok ? 'Passed' : 'Failed'}: ${counts.join(', ')} (${plural(services, 'service')}, ${plural(events, 'event')}).`;
}

export function describeConsumer(service: string | undefined, operation: string | undefined): string {
  return operation === undefined ? `"${service}"` : `"${service}" (${operation})`;
}
