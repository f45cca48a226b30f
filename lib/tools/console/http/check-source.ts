import type { IncomingMessage } from 'node:http';
import { quote } from '../../../util';
import { CALL_HEADER } from '../protocol';
import { Refusal } from '../refusal.error';

const LOOPBACK = ['localhost', '127.0.0.1', '[::1]'];
/** A name or an address, and perhaps a port. */
export const HOST = /^([\w-]+(?:\.[\w-]+)*|\[[\da-f:.]+\])(?::\d{1,5})?$/i;

export interface OwnHosts {
  /** Beside loopback. One without a port stands for every port. */
  readonly hosts: readonly string[];
  /** The sentence that says how to get in by this host. */
  advise(host: string): string;
}

/**
 * Refuses a request that a page of another site may have made. Such a page either shows its origin, or points its own
 * name at this server, which then shows in `Host`.
 */
export function checkSource(request: IncomingMessage, isPage: boolean, own: OwnHosts): void {
  const { headers, method } = request;
  const hosts = own.hosts.map((host) => host.toLowerCase());
  // A proxy that rewrites Host passes on the browser's. It can only add a reason to refuse.
  const forwarded = String(headers['x-forwarded-host'] ?? '').toLowerCase();
  for (const each of [hostOf(request), ...forwarded.split(/\s*,\s*/).filter(Boolean)]) {
    const name = HOST.exec(each)?.[1];
    if (name === undefined || ![...LOOPBACK, ...hosts].some((known) => known === name || known === each))
      throw new Refusal(403, `The console does not answer for the host ${quote(each)}. ${own.advise(each)}`);
  }

  const { origin, 'sec-fetch-site': site = 'same-origin' } = headers;
  const objection = objectionTo(origin, request, own);
  if (objection !== null) throw new Refusal(403, objection);
  // A link in an alert may open the page. The page holds no data, and the site that links to it cannot read it.
  const isLink = isPage && method === 'GET' && headers['sec-fetch-dest'] === 'document';
  if (site !== 'same-origin' && site !== 'none' && !isLink)
    throw new Refusal(403, 'The console does not answer the pages of other origins.');
  if (!isPage && headers[CALL_HEADER] === undefined)
    throw new Refusal(
      403,
      `The console answers only its own page, whose calls have the header ${CALL_HEADER}.`,
    );
}

/** Why a request like this one would be refused if it named this origin, or null if it would not. */
export function objectionTo(
  origin: string | undefined,
  request: IncomingMessage,
  own: OwnHosts,
): string | null {
  if (origin === undefined) return null;
  const from = /^https?:\/\/(.+)$/.exec(origin.toLowerCase())?.[1];
  if ([hostOf(request), ...own.hosts].some((host) => host.toLowerCase() === from)) return null;
  const advice = from === undefined ? '' : ` ${own.advise(from)}`;
  return `The origin ${quote(origin)} is not known to be the console's own.${advice}`;
}

function hostOf({ headers }: IncomingMessage): string {
  return String(headers[':authority'] ?? headers.host ?? '').toLowerCase();
}
