import { rabbitmq } from 'nestjs-graphql-eventbus/rabbitmq';
import { FAIL, FULL, refusal, systemOn } from '../../../registry/system';
import type { PrivateRabbitmq } from '../../../support/private-rabbitmq';
import { handlerOf } from '../../../support/start-bus';
import { until } from '../../../support/until';

export function registryRights(node: () => PrivateRabbitmq): void {
  const system = systemOn(() =>
    rabbitmq({
      connections: [node().url.replace('//', '//unregistered:unregistered@')],
      exchange: { name: 'rights' },
    }),
  );

  it('publishes and consumes as before, and says so once', async () => {
    const Handler = handlerOf('Own', 'OrderPlaced');
    const { bus, log, stop } = await system.start({ service: 'unregistered', schema: FULL }, [Handler]);
    await bus.publish('OrderPlaced', { id: '1', total: 5, note: '' });
    await until(() => Handler.seen.length === 1);
    expect(bus.health().status).toBe('up');
    await stop();
    expect(log.warn).toEqual([
      expect.stringMatching(
        /registry of deployed services cannot be used: .*rights\.registry.* The app works without it/,
      ),
    ]);
    expect(log.error).toEqual([]);
  });

  it("does not start under 'fail'", async () => {
    expect(await refusal(system.orders('1', FULL, FAIL))).toEqual([
      expect.stringMatching(/rights\.registry.*not knowing what is deployed stops the boot/),
    ]);
  });
}
