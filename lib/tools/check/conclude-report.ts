import { distinctProblems } from '../../contract';
import { suggest } from '../../util';
import type { Change, Finding, Report } from './report.interface';

export interface ReportOptions {
  /** Whether warnings fail the check too. */
  readonly strict?: boolean | undefined;
  /** The names of changes that were looked at. They stay in the report, and do not fail it. */
  readonly accept?: readonly string[] | undefined;
}

const ORDER = ['error', 'warning', 'notice'];

/** Marks what is accepted, sorts the findings, and decides whether the check passes. */
export function concludeReport(found: Omit<Report, 'ok'>, { strict, accept = [] }: ReportOptions): Report {
  const accepted = new Set(accept);
  const mark = <T extends { name?: string | undefined }>(item: T): T =>
    item.name !== undefined && accepted.has(item.name) ? { ...item, accepted: true } : item;

  const changes = found.changes.map((change): Change => {
    const effects = change.effects.map((effect) =>
      accepted.has(change.name) ? { ...effect, accepted: true } : mark(effect),
    );
    const isCovered = effects.length > 0 && effects.every((effect) => effect.accepted);
    return isCovered ? { ...change, effects, accepted: true } : mark({ ...change, effects });
  });
  const findings = distinctProblems([...found.findings.map(mark), ...unmatched(accepted, found)]);
  findings.sort((a, b) => ORDER.indexOf(a.severity) - ORDER.indexOf(b.severity));

  const failing = ['error', 'breaking', ...(strict ? ['warning'] : [])];
  const ok = !openSeverities({ findings, changes }).some((severity) => failing.includes(severity));
  return { ok, ...found, findings, changes };
}

/** The severity of each finding and change, not counting what is accepted. */
export function openSeverities({ findings, changes }: Pick<Report, 'findings' | 'changes'>): string[] {
  return [
    ...findings.filter(({ accepted }) => !accepted).map(({ severity }) => severity),
    ...changes
      .filter(({ accepted }) => !accepted)
      .map(({ severity, effects }) => effects.find(({ accepted }) => !accepted)?.severity ?? severity),
  ];
}

/** A name that is left behind would accept the next change at the same place, which nobody has looked at. */
function unmatched(accepted: ReadonlySet<string>, { findings, changes }: Omit<Report, 'ok'>): Finding[] {
  const items = [...findings, ...changes, ...changes.flatMap(({ effects }) => effects)];
  const names = new Set(items.flatMap(({ name }) => name ?? []));
  return [...accepted]
    .filter((name) => !names.has(name))
    .map((name) => ({
      severity: 'warning',
      code: 'unmatched-accept',
      message: `--accept ${JSON.stringify(name)} matches no change.${suggest(name, names) || ' Remove it, or copy a name from this report.'}`,
    }));
}
