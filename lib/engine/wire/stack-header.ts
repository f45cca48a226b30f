import { Header, textHeader, type Headers } from '../transport';

/**
 * The stack's header starts with the time of its failure. Earlier versions do not know the header, so they carry it through
 * a replay and into the next dead letter. The time then shows that the stack belongs to another failure.
 */
export function stackHeader(failedAt: string, stack: string): Headers {
  return { [Header.stack]: `${failedAt}\n${stack}` };
}

export function stackIn(headers: Readonly<Headers>): string | undefined {
  const start = `${textHeader(headers, Header.failedAt)}\n`;
  const stored = textHeader(headers, Header.stack);
  return stored?.startsWith(start) ? stored.slice(start.length) : undefined;
}
