import { PAGE_SIZE, type Filter } from '../protocol';

/** Where the person is. It is all in the address's fragment, so every view has a link. */
export interface Route {
  readonly page: 'overview' | 'events' | 'subscription';
  /** Of the subscription or the event. */
  readonly name?: string | undefined;
  /** Narrows the rows of a list. */
  readonly q?: string | undefined;
  readonly error?: string | undefined;
  readonly messageId?: string | undefined;
  readonly fingerprint?: string | undefined;
  /** The ids of groups to leave out, joined by dots. */
  readonly except?: string | undefined;
  /** The group and the dead letter that are open. */
  readonly group?: string | undefined;
  readonly letter?: string | undefined;
  readonly offset?: number | undefined;
}

const TEXT_KEYS = ['q', 'error', 'messageId', 'fingerprint', 'except', 'group', 'letter'] as const;

export function currentRoute(): Route {
  const [, page, name, query] = /^#\/(events|subscriptions)?\/?([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  const parameters = new URLSearchParams(query);
  const offset = Number(/^\d{1,9}$/.exec(parameters.get('offset') ?? '')?.[0] ?? 0);
  return {
    page: page === 'events' ? 'events' : page && name ? 'subscription' : 'overview',
    name: page && name ? decode(name) : undefined,
    ...Object.fromEntries(TEXT_KEYS.map((key) => [key, parameters.get(key) || undefined])),
    offset: offset - (offset % PAGE_SIZE),
  };
}

export function linkTo({ page, name, ...rest }: Route): string {
  const path = { overview: '', events: 'events', subscription: 'subscriptions' }[page];
  const query = String(
    new URLSearchParams(
      Object.entries(rest).flatMap(([key, value]) => (value ? [[key, String(value)]] : [])),
    ),
  );
  // Unlike encodeURIComponent, this does not throw on half of a surrogate pair.
  const segment =
    name &&
    String(new URLSearchParams({ n: name }))
      .slice(2)
      .replaceAll('+', '%20');
  return `#/${path}${segment ? `/${segment}` : ''}${query && `?${query}`}`;
}

/** Changes the view in place, without an entry in the browser's history. */
export function adjust(changes: Partial<Route>): void {
  history.replaceState(
    null,
    '',
    location.origin + location.pathname + linkTo({ ...currentRoute(), ...changes }),
  );
  dispatchEvent(new HashChangeEvent('hashchange'));
}

export function filterOf({ error, messageId, fingerprint, except }: Route): Filter {
  return { error, messageId, fingerprint, exceptGroups: except?.split('.') };
}

function decode(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}
