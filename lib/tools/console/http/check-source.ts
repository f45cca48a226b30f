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
export function checkSource({ headers, method }: IncomingMessage, isPage: boolean, own: OwnHosts): void {
  const hosts = own.hosts.map((host) => host.toLowerCase());
  const host = String(headers[':authority'] ?? headers.host ?? '').toLowerCase();
  // A proxy that rewrites Host passes on the browser's. It can only add a reason to refuse.
  const forwarded = String(headers['x-forwarded-host'] ?? '').toLowerCase();
  for (const each of [host, ...forwarded.split(/\s*,\s*/).filter(Boolean)]) {
    const name = HOST.exec(each)?.[1];
    if (name === undefined || ![...LOOPBACK, ...hosts].some((known) => known === name || known === each))
      throw new Refusal(403, `The console does not answer for the host ${quote(each)}. ${own.advise(each)}`);
  }

  const { origin, 'sec-fetch-site': site = 'same-origin' } = headers;
  if (origin !== undefined) {
    const from = /^https?:\/\/(.+)$/.exec(origin.toLowerCase())?.[1];
    if (from === undefined || (from !== host && !hosts.includes(from))) {
      const advice = from === undefined ? '' : ` If that is its own address: ${own.advise(from)}`;
      throw new Refusal(403, `The console does not answer the origin ${quote(origin)}.${advice}`);
    }
  }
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
