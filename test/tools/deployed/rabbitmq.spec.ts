import { describeRabbitmq, rabbitmqScope } from '../../support/rabbitmq';
import { busStarter, handlerOf } from '../../support/start-bus';
import { until } from '../../support/until';
import { workspaces } from '../cli/workspace';
import { ORDERS, without } from './shop';

const workspace = workspaces();

describeRabbitmq("the registry's commands", () => {
  const scope = rabbitmqScope();
  const startBus = busStarter();
  afterAll(scope.clean);

  const run = (args: string[], exchange = scope.exchange, RABBITMQ_URL = scope.url) =>
    workspace({ 'orders.graphql': without('total') }).run([...args, '--exchange', exchange], {
      env: { RABBITMQ_URL },
    });
  const check = ['check', '--service', 'orders', '--publishes', 'orders.graphql', '--deployed'];

  it('forget a consumer once it has stopped, which lets the change pass', async () => {
    const service = scope.name('billing');
    await startBus({ service: 'orders', schema: undefined, publishes: ORDERS, transport: scope.transport() });
    const { app } = await startBus({ service, schema: ORDERS, transport: scope.transport() }, [
      handlerOf('Invoice', 'OrderPlaced'),
    ]);
    expect(await run(check)).toMatchObject({ code: 1, stdout: expect.stringContaining(service) });
    expect((await run(['forget', service])).stderr).toContain('still runs, in 1 instance');
    await app.close();
    await until(async () => (await run(['forget', service])).code === 0);
    expect((await run(check)).code).toBe(0);
  });

  it('fail on a mistyped exchange, and create no registry for it', async () => {
    const exchange = scope.name('absent');
    for (const args of [check, ['catalog', '--deployed'], ['pull', '--out', 'out'], ['forget', 'orders']]) {
      const { code, stdout, stderr } = await run(args, exchange);
      expect([code > 0, stdout + stderr]).toEqual([true, expect.stringMatching(/heck --exchange/)]);
    }
    expect(await scope.depth(`${exchange}.registry`)).toBeUndefined();
  });

  it('fail on a refused login, and hide its password', async () => {
    const { href } = Object.assign(new URL(scope.url), { username: 'nobody', password: 's3cret' });
    const result = await run([...check, href, '--json', '--github-annotations']);
    expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringContaining('refused the login') });
    expect(result.stderr).not.toContain('s3cret');
  });
});
