import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** A loopback port that is free at the moment. */
export async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await new Promise((resolve) => server.close(resolve));
  return port;
}

export type TcpProxy = Awaited<ReturnType<typeof tcpProxy>>;

/** A proxy on loopback for the server at the URL `target`. It can cut, refuse and silence connections, as a network can. */
export async function tcpProxy(target: string) {
  const { hostname, port, protocol } = new URL(target);
  const pairs = new Set<{ client: Socket; server: Socket; up: boolean; down: boolean }>();
  let mode: 'forward' | 'refuse' | 'silent' = 'forward';
  let accepted = 0;
  let swallowed = 0;

  const listener = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    client.on('error', () => {});
    if (mode === 'refuse') return void client.resetAndDestroy();
    accepted++;
    const host = hostname.replace(/^\[|\]$/g, '');
    const server = connect({
      host,
      port: Number(port || (protocol === 'amqps:' ? 5671 : 5672)),
      noDelay: true,
    });
    server.on('error', () => {});
    const pair = { client, server, up: mode === 'forward', down: mode === 'forward' };
    pairs.add(pair);
    const join = (from: Socket, to: Socket, passes: () => boolean) => {
      from.on('data', (chunk) => {
        if (!passes()) swallowed += chunk.length;
        else if (!to.write(chunk)) from.pause();
      });
      to.on('drain', () => from.resume());
      from.on('end', () => passes() && to.end());
      from.on('close', () => {
        if (passes()) to.destroySoon();
        if (to.destroyed) pairs.delete(pair);
      });
    };
    join(client, server, () => pair.up);
    join(server, client, () => pair.down);
  }).listen(0, '127.0.0.1');
  await once(listener, 'listening');

  const url = new URL(target);
  url.host = `127.0.0.1:${(listener.address() as AddressInfo).port}`;

  function cut(): void {
    for (const { client, server } of pairs) {
      client.destroy();
      server.destroy();
    }
    pairs.clear();
  }

  return {
    /** The URL that reaches `target` through the proxy. */
    url: url.href,
    /** How many connections it has let in so far. */
    get accepted() {
      return accepted;
    },
    get open() {
      return pairs.size;
    },
    /** How many bytes it has dropped on silenced connections so far. */
    get swallowed() {
      return swallowed;
    },
    /** Ends the present connections. New ones are treated as before. */
    cut,
    /** Ends the present connections, and refuses new ones until `restore`. */
    refuse(): void {
      mode = 'refuse';
      cut();
    },
    /**
     * Drops every byte of the present connections from now on, and hides a close from the other end.
     * `replies` silences only the server; `newOnes` silences later connections too, until `restore`.
     */
    silence({ replies = false, newOnes = false } = {}): void {
      if (newOnes) mode = 'silent';
      for (const pair of pairs) Object.assign(pair, { up: replies && pair.up, down: false });
    },
    /** Forwards new connections again. */
    restore(): void {
      mode = 'forward';
    },
    async close(): Promise<void> {
      const closed = new Promise((resolve) => listener.close(resolve));
      cut();
      await closed;
    },
  };
}
