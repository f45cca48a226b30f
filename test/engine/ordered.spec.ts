import { setImmediate } from 'node:timers/promises';
import { memory, type HandlerOptions } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';

const startBus = busStarter();

/** Two instances, and two events of one key. `work` runs for the first event only. */
async function startTwo(options: HandlerOptions, work: (event: any) => unknown) {
  const transport = memory();
  const Handler = handlerOf('A', 'Ping', { ordered: true, ...options }, (event) =>
    event.payload.n === 0 ? work(event) : event.ack(),
  );
  const apps = [await startBus({ transport }, [Handler]), await startBus({ transport }, [Handler])];
  for (const n of [0, 1]) await apps[0]!.bus.publish('Ping', { n }, { key: 'k' });
  return { seen: Handler.seen, errors: () => apps.flatMap(({ log }) => log.error) };
}

describe('an ordered event keeps its key', () => {
  it.each<[string, HandlerOptions, (event: any) => unknown]>([
    ['has timed out', { timeout: 5 }, ({ signal }) => until(() => signal.aborted)],
    ['has called ack()', {}, ({ ack }) => ack()],
    ['has called nack()', { autoAck: 'ACK_AND_NACK' }, ({ nack }) => nack({ requeue: false })],
  ])('while a handler that %s still runs', async (_, options, settle) => {
    let seenAtReturn = 0;
    const { opened, open } = gate();
    const { seen } = await startTwo(options, async (event) => {
      await opened;
      await settle(event);
      await setImmediate();
      seenAtReturn = seen.length;
    });
    open();
    await until(() => seen.length === 2 && seenAtReturn);
    expect(seenAtReturn).toBe(1);
  });

  it('until the ack() that follows the return, under NEVER', async () => {
    const { seen } = await startTwo({ autoAck: 'NEVER' }, () => undefined);
    await setImmediate();
    expect(seen).toHaveLength(1);
    seen[0]!.ack();
    await until(() => seen.length === 2);
  });

  it('only for a while after its timeout, if the handler never returns', async () => {
    const { seen, errors } = await startTwo({ timeout: 5 }, () => new Promise(() => {}));
    await until(() => seen.length === 2);
    expect(errors()).toContainEqual(expect.stringContaining('still runs 3000 ms after its timeout'));
  });
});
