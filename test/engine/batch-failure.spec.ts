import { busStarter, handlerOf } from '../support/start-bus';

const startBus = busStarter();
const entry = (topic: string) => ({ topic, payload: { n: 1 }, options: { mandatory: true } });

describe('a publishAll that fails part-way', () => {
  it('says that sending the batch again would make duplicates', async () => {
    const { bus } = await startBus({}, [handlerOf('Handler', 'Ping')]);
    await expect(bus.publishAll(['Pong', 'Ping', 'Ping'].map(entry))).rejects.toMatchObject({
      code: 'UNROUTED',
      mayHaveBeenDelivered: true,
      message:
        'Cannot publish "Pong": nobody subscribes to it. It was not delivered. Of the 3 events in its batch, 2 other(s) were or may have been delivered.',
    });
  });

  it('says so only when some event may have left', async () => {
    const { bus } = await startBus();
    await expect(bus.publishAll(['Pong', 'Ping'].map(entry))).rejects.toMatchObject({
      code: 'UNROUTED',
      mayHaveBeenDelivered: false,
    });
  });
});
