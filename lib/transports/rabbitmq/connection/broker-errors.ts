export const ACCESS_REFUSED = 403;
export const NOT_FOUND = 404;
export const RESOURCE_LOCKED = 405;
export const PRECONDITION_FAILED = 406;

/** The broker refuses this however often it is asked. The message says how to fix it. */
export class RefusedError extends Error {}

/** The AMQP reply code, if the error came from the broker. */
export function replyCode(error: unknown): number | undefined {
  const code = (error as { code?: unknown } | undefined)?.code;
  return typeof code === 'number' ? code : undefined;
}

/** The broker's own words, without amqplib's wrapping. */
export function replyText(error: unknown): string {
  const { message, code } = (error ?? {}) as { message?: string; code?: unknown };
  // A failed connect to a name with several addresses has a code and no message.
  const text = message || String(code ?? 'no reason given');
  return /with message "(.*)"$/s.exec(text)?.[1] ?? text;
}

/** The broker also says NOT_FOUND of a queue that exists, while its node is away. */
export function isMissingQueue(error: unknown): boolean {
  return replyCode(error) === NOT_FOUND && replyText(error).startsWith('NOT_FOUND - no queue');
}

/** amqplib throws this for any use of a channel that is closing or closed. */
export function isClosedChannel(error: unknown): boolean {
  return (error as Error | undefined)?.name === 'IllegalOperationError';
}

/** Whether the broker refused the operation. False for a lost connection, after which a retry may succeed. */
export function isRefusal(error: unknown): boolean {
  const code = replyCode(error) ?? 0;
  return error instanceof RefusedError || (code >= 400 && code < 500);
}

/** Names the address and the likely cause of a failed connect, and never the password. */
export function explainConnectFailure(error: unknown, url: unknown): string {
  const reason = replyText(error);
  const parsed = typeof url === 'string' && URL.canParse(url) ? new URL(url) : undefined;
  if (!parsed) return reason;
  // A password with a bare "/", "?" or "#" spills into the other parts of the URL.
  if (`${parsed.pathname}${parsed.search}${parsed.hash}`.includes('@')) {
    return 'a URL has an "@" after its host. Percent-encode the special characters in its password.';
  }
  const address = `${parsed.protocol}//${parsed.host}${parsed.pathname}`;
  if (reason.includes('ACCESS_REFUSED')) {
    return `${address} refused the login of "${parsed.username || 'guest'}". Check the user name and password.`;
  }
  if (reason.includes('Expected ConnectionOpenOk')) {
    // amqplib drops the broker's reason, so these causes look alike.
    const vhost = parsed.pathname.slice(1) || '/';
    return `${address} refused the virtual host "${vhost}". Either it or the user has reached its connection limit (max-connections), or it does not exist, or the user may not use it. The broker's log says which.`;
  }
  if (/certificate/i.test(reason)) {
    return `${address} failed the TLS check (${reason}). Check "ca", "cert" and "key" in config.connectionManagerOptions.connectionOptions.`;
  }
  return `${address} did not answer as a broker (${reason.trim()}). Check the scheme, host and port, and that RabbitMQ is running.`;
}
