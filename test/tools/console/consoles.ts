import { request, type IncomingHttpHeaders, type OutgoingHttpHeaders } from 'node:http';
import type { AddressInfo } from 'node:net';
import { Module, type INestApplication, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { EventbusModule, type Transport } from 'nestjs-graphql-eventbus';
import { EventbusConsoleModule, type EventbusConsoleOptions } from 'nestjs-graphql-eventbus/console';
import { recordingLogger } from '../../support/recording-logger';
import { PING_SDL } from '../../support/start-bus';
import { until } from '../../support/until';
import { workspaces } from '../cli/workspace';

export const PLATFORMS = ['Express', 'Fastify'] as const;
export const SESSION = { cookie: 'session=on-call' };

export interface Served {
  /** The console's address, without a query. */
  readonly url: string;
  /** The headers that get a request in. */
  readonly credentials: Record<string, string>;
  log(): string;
  close(): Promise<unknown>;
}

interface Mounting {
  options?: Partial<EventbusConsoleOptions>;
  imports?: ModuleMetadata['imports'];
  prepare?(app: INestApplication): unknown;
  path?: string;
}

/** Call once in a spec file. What it starts is closed after the test. */
export function consoles() {
  const workspace = workspaces();
  const apps: INestApplication[] = [];
  afterEach(() => Promise.all(apps.splice(0).map((app) => app.close())));

  async function command(args: string[]) {
    const { output, interrupt, done } = workspace().start(['console', ...args]);
    const printed = new URL(await until(() => output.stdout.trim()));
    return {
      url: `${printed.origin}/`,
      printed: printed.href,
      credentials: { authorization: `Bearer ${printed.searchParams.get('token')}` },
      log: () => output.stderr,
      close: () => (interrupt(), done),
    };
  }

  async function mount(
    platform: (typeof PLATFORMS)[number],
    transport: Transport,
    given: Mounting = {},
  ): Promise<Served> {
    const logger = recordingLogger();
    const authorize: EventbusConsoleOptions['authorize'] = ({ headers }) =>
      headers.cookie?.includes(SESSION.cookie) === true;
    const imports = given.imports ?? [
      EventbusConsoleModule.forRoot({ path: '/eventbus', authorize, ...given.options }),
    ];
    @Module({
      imports: [
        EventbusModule.forRoot({ service: 'admin', schema: PING_SDL, transport, logger }),
        ...imports,
      ],
    })
    class AppModule {}
    const adapter = platform === 'Express' ? new ExpressAdapter() : new FastifyAdapter();
    const app = await NestFactory.create(AppModule, adapter, {
      logger: false,
      abortOnError: false,
      forceCloseConnections: true,
    });
    apps.push(app);
    await given.prepare?.(app);
    await app.listen(0, '127.0.0.1');
    return {
      url: `http://127.0.0.1:${(app.getHttpServer().address() as AddressInfo).port}${given.path ?? '/eventbus'}`,
      credentials: SESSION,
      log: () => JSON.stringify(logger.lines).replaceAll('\\"', '"'),
      close: () => app.close(),
    };
  }

  function start(
    kind: 'the command' | (typeof PLATFORMS)[number],
    transport: Transport,
    allowChanges = false,
  ): Promise<Served> {
    if (kind !== 'the command') return mount(kind, transport, { options: { allowChanges } });
    return command([...workspace().transport(transport), ...(allowChanges ? ['--allow-changes'] : [])]);
  }

  return { command, mount, start, workspace };
}

export interface Answer {
  status: number;
  headers: IncomingHttpHeaders;
  text: string;
  /** The last line, parsed. */
  readonly json: any;
}

/** Unlike `fetch`, this sends exactly the headers that it is given. */
export function send(
  method: string,
  url: string,
  headers: OutgoingHttpHeaders,
  signal?: AbortSignal,
): Promise<Answer> {
  return new Promise((resolve, reject) => {
    const outgoing = request(url, { method, headers, signal, agent: false }, (response) => {
      response
        .setEncoding('utf8')
        .toArray()
        .then((chunks) => {
          const text = chunks.join('');
          resolve({
            status: response.statusCode!,
            headers: response.headers,
            text,
            get json() {
              return JSON.parse(text.trim().split('\n').at(-1)!);
            },
          });
        }, reject);
    });
    outgoing.on('error', reject).end();
  });
}

/** Calls the console as its page does. */
export function call(
  served: Served,
  route: string,
  parameters: Record<string, unknown> = {},
  { headers = served.credentials, signal }: { headers?: OutgoingHttpHeaders; signal?: AbortSignal } = {},
): Promise<Answer> {
  const [method, name] = route.split(' ');
  const entries = Object.entries({ ...(name && { call: name }), ...parameters });
  const query = new URLSearchParams(
    entries.map(([key, value]) => [key, typeof value === 'string' ? value : JSON.stringify(value)]),
  );
  return send(method!, `${served.url}?${query}`, { 'x-eventbus-console': '1', ...headers }, signal);
}
