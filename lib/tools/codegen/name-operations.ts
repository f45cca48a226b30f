import { formatPlace, type Operation, type Problem } from '../../contract';
import { failure } from './failure';

export interface NamedOperation extends Operation {
  readonly eventType: string;
  readonly payloadType: string;
}

/**
 * `X` and `XEvent` both give the types `XEvent` and `XPayload`; an unnamed query uses its event's name. A conflict is
 * an error, since any way around it would rename one query's types when another is added.
 */
export function nameOperations(operations: readonly Operation[]): NamedOperation[] {
  const named = new Map<string, NamedOperation>();
  const problems: Problem[] = [];
  for (const operation of operations) {
    const stem = (operation.name ?? operation.topic)
      .replace(/^./, (first) => first.toUpperCase())
      .replace(/(?<=.)Event$/, '');
    const first = named.get(stem);
    if (!first) {
      named.set(stem, { ...operation, eventType: `${stem}Event`, payloadType: `${stem}Payload` });
      continue;
    }
    const where = first.place ? ` at ${formatPlace(first.place)}` : '';
    problems.push({
      place: operation.place,
      message: `This operation and ${first.name ? `"${first.name}"` : 'one without a name'}${where} would both have the type ${first.eventType}. Rename one.`,
    });
  }
  if (problems.length > 0) throw failure(problems);
  return [...named.values()].sort((a, b) => (a.eventType < b.eventType ? -1 : 1));
}
