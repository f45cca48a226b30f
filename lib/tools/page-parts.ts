// What the catalog's page and the console's have in common.
import { createHash } from 'node:crypto';

export const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 24 24" aria-hidden="true">' +
  '<rect width="24" height="24" rx="6" fill="#5b4fe0"/>' +
  '<path d="M6 12c6 0 5-5 11-5M6 12c6 0 5 5 11 5" fill="none" stroke="#fff" stroke-width="1.6"/>' +
  '<path d="M6 12h0M17.5 7h0M17.5 17h0" stroke="#fff" stroke-width="4.6" stroke-linecap="round"/></svg>';

export const ICON_URL = `data:image/svg+xml,${encodeURIComponent(LOGO)}`;

/** How a content security policy names an inline script or style. */
export function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}
