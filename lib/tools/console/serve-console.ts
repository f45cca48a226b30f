import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import type { Engine } from '../../engine';
import { ConsoleHandler, type Gate } from './console-handler';
import { Parameters } from './http/parameters';
import { Refusal } from './refusal.error';

export interface ServeOptions {
  readonly port: number;
  readonly allowChanges: boolean;
  readonly include: readonly string[];
  readonly broker?: string | undefined;
}

/** Serves the console on loopback. The URL holds its token. */
export async function serveConsole(
  engine: Engine,
  { port, allowChanges, include, broker }: ServeOptions,
): Promise<{ url: string; close(): Promise<void> }> {
  const [token, pageKey] = [newSecret(), newSecret()];
  const handler = new ConsoleHandler(engine, {
    hosts: [],
    usesToken: true,
    advise: () => 'Open the address that the command printed. From another machine, forward its port.',
    readOnly: allowChanges ? null : 'To replay or purge, start it with --allow-changes.',
    include,
    broker,
  });

  /**
   * A browser sends its cookies to every port of a host. So the cookie is not the token: it opens only the empty page, for a
   * reload or a new tab. The page keeps the token in its own origin's storage, and sends it in a header.
   */
  function gateOf({ url = '', headers, socket }: IncomingMessage, response: ServerResponse): Gate {
    const cookie = `eventbus-console-${socket.localPort}=${pageKey}`;
    return {
      async admit(access) {
        if (isSame(headers.authorization, `Bearer ${token}`)) return;
        const given = new Parameters(url).optional('token');
        if (access === 'page' && isSame(given, token))
          return void response.setHeader('set-cookie', `${cookie}; Path=/; HttpOnly; SameSite=Lax`);
        const hasCookie = headers.cookie?.split(/;\s*/).some((each) => isSame(each, cookie));
        // With a wrong token in its address, the page would store that in place of the right one.
        if (access === 'page' && hasCookie && given === undefined) return;
        throw new Refusal(
          401,
          'Open the address that "eventbus console" printed. Its token is new at each start.',
        );
      },
      identify: async () => 'the holder of the token',
    };
  }

  const server = createServer(
    (request, response) => void handler.handle(request, response, gateOf(request, response)),
  );
  await once(server.listen(port, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/?token=${token}`,
    async close() {
      const closed = new Promise((resolve) => server.close(resolve));
      await handler.close();
      server.closeAllConnections();
      await closed;
    },
  };
}

function newSecret(): string {
  return randomBytes(24).toString('hex');
}

/** Takes the same time wherever the two differ. */
function isSame(given: string | undefined, secret: string): boolean {
  const digest = (text: string): Buffer => createHash('sha256').update(text).digest();
  return given !== undefined && timingSafeEqual(digest(given), digest(secret));
}
