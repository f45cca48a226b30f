import { handlerOf } from '../support/start-bus';
import { appStarter, newKit } from './apps';

const startApp = appStarter();

it('keeps causes with dead letters, and groups and purges them, under the test kit', async () => {
  const kit = newKit();
  const Handler = handlerOf('H', 'Moved', {}, () =>
    Promise.reject(new Error('No stock', { cause: 'Sold out' })),
  );
  const { bus } = await startApp(kit, [Handler]);
  await bus.publish('Moved', { id: 1 }, { routingKey: 'north.1.in' });
  await kit.waitFor('Moved', { outcome: 'dead-lettered' });
  const [group] = await bus.deadLetters.groups('H');
  expect(group).toMatchObject({ topic: 'Moved', count: 1, example: { causes: ['Sold out'] } });
  expect(await bus.deadLetters.purge('H', group!.filter)).toBe(1);
});
