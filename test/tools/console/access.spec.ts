import { Injectable, Module, UnauthorizedException, type INestApplication } from '@nestjs/common';
import { Test } from '@nestjs/testing';
import helmet from 'helmet';
import { EventbusBootError, memory } from 'nestjs-graphql-eventbus';
import { EventbusConsoleModule } from 'nestjs-graphql-eventbus/console';
import { of } from 'rxjs';
import { call, consoles, PLATFORMS, send, SESSION, type Served } from './consoles';
import { failingServices } from './failing-service';

const { start, mount, command, workspace } = consoles();
const startServices = failingServices();

/** Every route, with arguments that would work. */
async function everyRoute(served: Served, subscription: string) {
  const query = { subscription, filter: {} };
  const change = { ...query, action: 'purge', count: 1 };
  const { ticket } = (await call(served, 'POST ticket', change)).json;
  const [{ id: group }] = (await call(served, 'GET groups', query)).json.groups;
  return Object.entries({
    GET: {},
    'GET status': {},
    'GET events': {},
    'GET groups': query,
    'GET letters': { ...query, scan: 'any', group, offset: 0 },
    'POST ticket': change,
    'POST run': { action: 'purge', ticket },
    'POST stop': { action: 'purge', ticket },
  });
}

describe.each(['the command', ...PLATFORMS] as const)('the console of %s', (kind) => {
  it('reads and changes nothing without credentials, for another origin or for a foreign host', async () => {
    const transport = memory();
    const services = await startServices(transport);
    await services.fail('secret note');
    const served = await start(kind, transport, true);
    const routes = await everyRoute(served, services.subscription);
    const { credentials } = served;
    const refused = [
      {},
      { authorization: 'Bearer wrong', cookie: 'session=other' },
      { ...credentials, host: 'other.example' },
      { ...credentials, host: 'localhost.other.example' },
      { ...credentials, 'x-forwarded-host': 'other.example' },
      { ...credentials, origin: 'https://other.example' },
      { ...credentials, origin: 'http://127.0.0.1:1' },
      { ...credentials, origin: 'null' },
      { ...credentials, 'sec-fetch-site': 'same-site' },
      { ...credentials, 'sec-fetch-site': 'cross-site', 'sec-fetch-dest': 'iframe' },
    ];
    for (const headers of refused) {
      for (const [route, parameters] of [...routes, ['OPTIONS', {}] as const]) {
        const { status, text } = await call(served, route, parameters, { headers });
        expect({ route, headers, isRefused: status === 401 || status === 403 }).toEqual({
          route,
          headers,
          isRefused: true,
        });
        expect(text).not.toMatch(/billing|secret|<script/);
      }
    }
    expect((await send('GET', `${served.url}?call=status`, credentials)).status).toBe(403);
    expect(await services.dead()).toHaveLength(1);

    for (const [route, parameters] of routes) {
      const { status, headers } = await call(served, route, parameters);
      expect({ route, status }).toEqual({ route, status: 200 });
      expect(headers).toMatchObject({
        'cache-control': 'no-store, no-transform',
        'referrer-policy': 'no-referrer',
        'x-frame-options': 'DENY',
        'x-content-type-options': 'nosniff',
        'content-security-policy': expect.stringMatching(/^default-src 'none'.*frame-ancestors 'none'/),
      });
      expect(headers['content-security-policy']).not.toContain('unsafe');
    }
    expect(await services.dead()).toEqual([]);
  });

  it('is read-only unless told otherwise, and says how to tell it', async () => {
    const transport = memory();
    const { subscription, fail } = await startServices(transport);
    await fail('down');
    const served = await start(kind, transport);
    for (const route of ['POST ticket', 'POST run']) {
      expect(
        await call(served, route, { subscription, filter: {}, action: 'replay', count: 1 }),
      ).toMatchObject({
        status: 403,
        text: expect.stringMatching(/read-only.*(--allow-changes|allowChanges)/),
      });
    }
  });
});

describe('eventbus console', () => {
  it('gives the browser a cookie that opens the empty page and nothing else', async () => {
    const served = await command(workspace().transport(memory()));
    const [given] = (await send('GET', served.printed, {})).headers['set-cookie']!;
    expect(given).toContain('HttpOnly');
    expect(given).not.toContain(new URL(served.printed).searchParams.get('token'));
    const headers = { cookie: given!.split(';')[0] };
    expect((await call(served, 'GET', {}, { headers })).status).toBe(200);
    expect((await call(served, 'GET status', {}, { headers })).status).toBe(401);
    expect((await call(served, 'GET', { token: 'wrong' }, { headers })).status).toBe(401);
    expect((await served.close()).code).toBe(0);
  });

  it('has a new token at each start, and names a port that is taken', async () => {
    const [first, second] = [await start('the command', memory()), await start('the command', memory())];
    expect((await call(second, 'GET status', {}, { headers: first.credentials })).status).toBe(401);
    const folder = workspace();
    const { port } = new URL(first.url);
    expect(await folder.run(['console', '--port', port, ...folder.transport(memory())])).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(`Cannot listen on port ${port}`),
    });
  });
});

describe('EventbusConsoleModule', () => {
  const bootOf = (options: object) =>
    Test.createTestingModule({ imports: [EventbusConsoleModule.forRoot(options as never)] }).compile();

  it.each([
    [{ path: '/eventbus' }, '"authorize" is required.'],
    [{ path: '/eventbus', authorize: true }, '"authorize" must be a function'],
    [{ path: '/:any', authorize: () => true }, '"path" must be a plain path'],
    [{ path: '/eventbus', authorize: () => true, hosts: ['https://ops.example'] }, 'with no scheme'],
    [
      { path: '/eventbus', authorize: () => true, allowChanges: 'false' },
      '"allowChanges" must be true or false',
    ],
  ])('does not boot with %j', async (options, message) => {
    await expect(bootOf(options)).rejects.toThrow(EventbusBootError);
    await expect(bootOf(options)).rejects.toThrow(message);
  });

  it('does not boot without a bus', async () => {
    const app = await bootOf({ path: '/eventbus', authorize: () => true });
    await expect(app.init()).rejects.toThrow('Import EventbusModule.forRoot too.');
  });

  it('lets in only on exactly true, and logs an authorize that is broken', async () => {
    let answer: () => unknown;
    const served = await mount('Express', memory(), { options: { authorize: () => answer() as boolean } });
    const rejects = (error: Error) => () => Promise.reject(error);
    for (answer of [
      () => 'true',
      () => 1,
      async () => ({}),
      () => undefined,
      rejects(new UnauthorizedException()),
    ])
      expect((await call(served, 'GET status')).status).toBe(403);
    expect(served.log()).not.toContain('threw');
    answer = rejects(new Error('sessions are down'));
    expect(await call(served, 'GET')).toMatchObject({
      status: 403,
      text: 'You are not allowed to open the console.',
    });
    expect(served.log()).toContain('sessions are down');
    answer = async () => true;
    expect((await call(served, 'GET status')).status).toBe(200);
  });

  it('asks an injected authorize about each kind of change, and logs who made it', async () => {
    @Injectable()
    class Roles {
      allows = (access: string) => access !== 'purge';
    }
    @Module({ providers: [Roles], exports: [Roles] })
    class RolesModule {}
    const module = EventbusConsoleModule.forRootAsync({
      imports: [RolesModule],
      inject: [Roles],
      useFactory: (roles: Roles) => ({
        path: 'eventbus',
        allowChanges: true,
        authorize: (_, access) => roles.allows(access),
        identify: () => 'ada\nforged',
      }),
    });
    const transport = memory();
    const { subscription, fail, fix } = await startServices(transport);
    await fail('down');
    fix();
    const served = await mount('Fastify', transport, { imports: [module] });
    const change = { subscription, filter: {}, count: 1 };
    expect((await call(served, 'POST ticket', { ...change, action: 'purge' })).status).toBe(403);
    const { ticket } = (await call(served, 'POST ticket', { ...change, action: 'replay' })).json;
    expect((await call(served, 'POST run', { ticket, action: 'replay' })).json.count).toBe(1);
    expect(served.log()).toContain('replayed 1 of 1 dead letter of "billing.Invoice" for "ada\\\\nforged"');
  });

  it('answers for the hosts that it is given, and says how to name another', async () => {
    const options = { hosts: ['Ops.example'], challenge: 'Basic realm="eventbus"' };
    const served = await mount('Express', memory(), { options });
    const ask = (headers: object) => call(served, 'GET status', {}, { headers: { ...SESSION, ...headers } });
    expect((await ask({ host: 'ops.example:8443', origin: 'https://ops.example:8443' })).status).toBe(200);
    expect((await ask({ 'x-forwarded-host': 'ops.example', origin: 'https://ops.example' })).status).toBe(
      200,
    );
    expect((await ask({ host: 'ops.example', origin: 'https://ops.example:9000' })).status).toBe(403);
    const forged = { 'x-forwarded-host': 'ops.example:9000', origin: 'https://ops.example:9000' };
    expect((await ask(forged)).status).toBe(403);
    expect((await ask({ host: 'admin.example' })).text).toContain(
      'Add "admin.example" to the option "hosts"',
    );
    expect(await ask({ cookie: '' })).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': options.challenge },
    });
  });

  it.each(PLATFORMS)(
    "works on %s beside the app's prefix, helmet, CORS, guards, pipes and interceptors",
    async (platform) => {
      const prepare = (app: INestApplication) => {
        app.setGlobalPrefix('api');
        app.use(helmet());
        app.enableCors({ origin: true, credentials: true });
        app.useGlobalGuards({ canActivate: () => false });
        app.useGlobalPipes({ transform: () => Promise.reject(new Error('piped')) });
        app.useGlobalInterceptors({ intercept: () => of('intercepted') });
      };
      const served = await mount(platform, memory(), { prepare, path: '/api/eventbus/' });
      const own = await call(
        served,
        'GET status',
        {},
        { headers: { ...SESSION, origin: new URL(served.url).origin } },
      );
      expect(own.json.status.services).toMatchObject([{ name: 'admin' }]);
      const foreign = await call(
        served,
        'GET status',
        {},
        { headers: { ...SESSION, origin: 'https://other.example' } },
      );
      expect(foreign.status).toBe(403);
      expect(foreign.headers).not.toHaveProperty('access-control-allow-origin');
      expect((await call(served, 'GET')).headers['content-security-policy']).toMatch(/^default-src 'none'/);
    },
  );

  it('leaves out a global prefix that excludes its path', async () => {
    const prepare = (app: INestApplication) => app.setGlobalPrefix('api', { exclude: ['eventbus'] });
    expect((await call(await mount('Express', memory(), { prepare }), 'GET')).status).toBe(200);
  });
});
