import type { Problem } from '../contract';
import type { EventbusLogger } from '../engine';
import { listFirst } from '../util';
import type { Conflict } from './judging/conflict.interface';

const MAX_LISTED = 50;

/** Logs each conflict once in the life of a process. */
export class ConflictLog {
  private readonly logged = new Set<string>();

  constructor(private readonly logger: EventbusLogger) {}

  /** @param isStrict Whether the user expects a breaking change among these to stop the boot. */
  write(conflicts: readonly Conflict[], isStrict: boolean): void {
    const fresh = conflicts.filter((conflict) => !conflict.isAccepted && !this.logged.has(keyOf(conflict)));
    for (const conflict of fresh) this.logged.add(keyOf(conflict));

    const warnings = fresh.filter(({ kind }) => kind !== 'unpublished');
    for (const line of bounded(warnings.map((conflict) => this.describe(conflict, isStrict))))
      this.logger.warn(line);
    // Consumers are meant to start before their publishers, so this is no cause for alarm.
    const unpublished = fresh.filter(({ kind }) => kind === 'unpublished');
    if (unpublished.length === 0) return;
    const rest = unpublished.slice(3).map(({ subject }) => subject!);
    const more = rest.length > 0 ? [`The same holds for ${listFirst(rest)}.`] : [];
    const first = unpublished.slice(0, 3);
    this.logger.log(
      [...first.map(({ message }) => message), ...more, ...new Set(first.map(({ advice }) => advice))].join(
        ' ',
      ),
    );
  }

  private describe(conflict: Conflict, isStrict: boolean): string {
    const { severity, isExisting } = conflict;
    const isExcused = isStrict && isExisting && severity === 'breaking';
    const excuse = isExcused ? ' This start did not cause it, so the boot goes on.' : '';
    return explain(conflict, excuse, 'To silence this');
  }
}

export function refusalOf(conflicts: readonly Conflict[]): Problem[] {
  const lines = conflicts.map((conflict) => explain(conflict, '', 'To deploy anyway'));
  return bounded(lines).map((message) => ({ message }));
}

function explain({ message, advice, name }: Conflict, remark: string, purpose: string): string {
  return `${message}${remark} ${advice} ${purpose}, add ${JSON.stringify(name)} to registry.accept.`;
}

function bounded(lines: readonly string[]): string[] {
  const more = lines.length - MAX_LISTED;
  const last = `And ${more} more conflicts with what is deployed. "eventbus check --deployed" lists them.`;
  return [...lines.slice(0, MAX_LISTED), ...(more > 0 ? [last] : [])];
}

/** Without the message, whose count of instances changes. */
function keyOf({ kind, name, other, handler, subject }: Conflict): string {
  return JSON.stringify([kind, name, other?.id, handler, subject]);
}
