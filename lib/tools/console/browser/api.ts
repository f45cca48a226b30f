import { CALL_HEADER, OTHER_INSTANCE, type Progress } from '../protocol';

const TOKEN_KEY = 'eventbus-console-token';
/** The server sends a line of a live answer more often than this, and gives up on the broker sooner. */
const SILENCE_MS = 20_000;
const TRIES_TO_REACH_INSTANCE = 60;

type Parameters = Readonly<Record<string, string | number | undefined>>;

/** `status` is 0 if no answer came from the console. */
export class CallError extends Error {
  constructor(
    readonly status: number,
    message: string,
  ) {
    super(message);
  }
}

/** A mounted console has no token, and its app may need the Authorization header for itself. */
const usesToken = 'usesToken' in document.documentElement.dataset;
let token: string | null = null;

/** Moves the command's token from the address bar to this origin's storage, which no other port can read. */
export function takeToken(): void {
  const given = new URLSearchParams(location.search).get('token');
  if (given === null || !usesToken) return;
  token = given;
  history.replaceState(null, '', location.origin + location.pathname + location.hash);
  try {
    localStorage.setItem(TOKEN_KEY, given);
    token = null;
  } catch {
    // Without storage, the token lasts until the page is reloaded.
  }
}

function storedToken(): string | null {
  try {
    return token ?? localStorage.getItem(TOKEN_KEY);
  } catch {
    return null;
  }
}

/** Gives `see` each line of the answer, and resolves to the last. */
export async function call<T>(
  route: `${'GET' | 'POST'} ${string}`,
  parameters: Parameters = {},
  { signal, see }: { signal?: AbortSignal; see?: (line: T) => void } = {},
): Promise<T> {
  const silent = new AbortController();
  let timer = 0;
  const heard = (): void => {
    clearTimeout(timer);
    timer = setTimeout(() => silent.abort(), SILENCE_MS);
  };
  try {
    heard();
    const response = await request(route, parameters, AbortSignal.any([silent.signal, signal ?? []].flat()));
    let last: T | undefined;
    for await (const line of linesOf(response)) {
      heard();
      signal?.throwIfAborted();
      last = JSON.parse(line) as T;
      see?.(last);
    }
    if (last === undefined) throw new CallError(0, 'The answer was empty.');
    return last;
  } catch (error) {
    throw error instanceof CallError
      ? error
      : new CallError(0, 'No answer came. Check the network, and that the console still runs.');
  } finally {
    clearTimeout(timer);
  }
}

/** A live answer. It rejects unless it ends as done. */
export async function follow<T extends Progress>(...args: globalThis.Parameters<typeof call<T>>): Promise<T> {
  const last = await call<T>(...args);
  if (last.failure !== undefined) throw new CallError(503, last.failure);
  if (!last.isDone) throw new CallError(0, 'The answer was cut off.');
  return last;
}

async function request(route: string, parameters: Parameters, signal: AbortSignal): Promise<Response> {
  const [method, name] = route.split(' ');
  const url = new URL(location.origin + location.pathname);
  for (const [key, value] of Object.entries({ call: name, ...parameters }))
    if (value !== undefined) url.searchParams.set(key, String(value));
  const bearer = usesToken ? storedToken() : null;
  const headers = { [CALL_HEADER]: '1', ...(bearer !== null && { authorization: `Bearer ${bearer}` }) };
  for (let tries = 1; ; tries++) {
    const response = await fetch(url, { method, headers, signal, redirect: 'manual' });
    if (response.ok) return response;
    if (response.type === 'opaqueredirect')
      throw new CallError(401, 'The server asks you to sign in. Reload the page.');
    const text = await response.text();
    if (response.status === OTHER_INSTANCE && tries < TRIES_TO_REACH_INSTANCE) continue;
    if (response.headers.get('content-type')?.startsWith('text/plain'))
      throw new CallError(response.status, text.slice(0, 2000));
    throw new CallError(
      response.status < 500 ? response.status : 0,
      `The server answered with ${response.status}.`,
    );
  }
}

async function* linesOf(response: Response): AsyncGenerator<string> {
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = '';
  for (let chunk = await reader.read(); !chunk.done; chunk = await reader.read()) {
    const lines = (rest + chunk.value).split('\n');
    rest = lines.pop()!;
    yield* lines;
  }
  if (rest !== '') yield rest;
}
