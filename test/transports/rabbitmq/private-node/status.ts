import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { systemOn } from '../../../registry/system';
import type { PrivateRabbitmq } from '../../../support/private-rabbitmq';
import { handlerOf, PING_SDL } from '../../../support/start-bus';
import { until } from '../../../support/until';
import { workspaces } from '../../../tools/cli/workspace';

export function statusFaults(node: () => PrivateRabbitmq): void {
  const urlOf = (user: string): string => node().url.replace('//', `//${user}:${user}@`);
  const as = (user: string, name: string) => rabbitmq({ connections: [urlOf(user)], exchange: { name } });
  const system = systemOn();
  const workspace = workspaces();
  const start = (service: string, user: string, handler: string) =>
    system.start({ service, schema: PING_SDL, transport: as(user, service) }, [handlerOf(handler, 'Ping')]);

  it('counts its own subscriptions for an account that may not read the registry', async () => {
    const { bus } = await start('own', 'unregistered', 'A');
    expect(await bus.status()).toMatchObject({
      complete: false,
      warnings: [expect.stringContaining('own.registry')],
      subscriptions: [{ name: 'own.A', backlog: 0, consumers: 1, deadLetters: 0 }],
    });
  });

  it('says why, and leaves the subscription working, if the account may not delete it', async () => {
    await (await start('kept', 'guest', 'Old')).stop();
    const { bus } = await start('kept', 'guest', 'New');
    const args = ['prune', '--yes', '--url', urlOf('narrow'), '--exchange', 'kept'];
    expect(await workspace().run(args)).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/Kept kept\.Old: a step failed: .*ACCESS_REFUSED/),
    });
    await bus.publish('Ping', { n: 1 });
    expect((await bus.status()).subscriptions[1]).toMatchObject({ name: 'kept.Old', backlog: 1 });
  });

  it('goes on counting during an alarm', async () => {
    const { bus } = await start('alarmed', 'guest', 'A');
    await bus.status();
    await node().alarm(true);
    try {
      const status = await until(async () => {
        const found = await bus.status();
        return !found.complete && found;
      });
      expect(status).toMatchObject({ subscriptions: [{ name: 'alarmed.A', backlog: 0, consumers: 1 }] });
    } finally {
      await node().alarm(false);
    }
  });
}
