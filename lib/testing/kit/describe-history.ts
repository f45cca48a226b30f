import type { HistoryEntry } from './history';

const MAX_LINES = 30;

/** Lists the history for a timeout's error message: names, outcomes and paths, but no payload values. */
export function describeHistory(
  entries: readonly HistoryEntry[],
  noteOn: (entry: HistoryEntry) => string | undefined = () => undefined,
): string {
  if (entries.length === 0) return 'Nothing was published or handled.';
  const lines = entries.map((entry) => ({ text: describeEntry(entry), note: noteOn(entry) }));
  // Entries that almost matched the filter are shown even when they are older than the last `MAX_LINES`.
  const nearMisses = new Set(lines.filter(({ note }) => note).slice(-MAX_LINES));
  const shown = lines.filter((line, index) => nearMisses.has(line) || index >= lines.length - MAX_LINES);
  const heading =
    shown.length < lines.length ? `What happened (${shown.length} of ${lines.length}):` : 'What happened:';
  return [heading, ...shown.map(({ text, note }) => `  - ${text}${note ? ` (${note})` : ''}`)].join('\n');
}

function describeEntry(entry: HistoryEntry): string {
  const { topic, service } = entry.event;
  switch (entry.kind) {
    case 'published':
      return `${topic} was published by ${service}`;
    case 'delivered':
      return `${topic} was delivered by the kit`;
    case 'refused':
      return `${topic} could not be published by ${service}: ${entry.why}`;
    case 'handled': {
      const { status, reason, error } = entry.event.outcome;
      const why = [reason, error?.message].filter(Boolean).map((part) => `: ${part}`);
      return `${topic} was ${status} by ${service}.${entry.event.handler}${why.join('')}`;
    }
  }
}
