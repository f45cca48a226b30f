import { handlerOf } from '../support/start-bus';
import { appStarter, newKit } from './apps';

const DAY = 86_400_000;
const startApp = appStarter();

test("advanceTime delivers tomorrow's event, and idle does not wait for it", async () => {
  const kit = newKit();
  const { bus } = await startApp(kit, [handlerOf('Remind', 'Billed')]);
  const deliverAt = new Date(Date.now() + DAY);
  await bus.publish('Billed', { id: '1' }, { deliverAt });
  await kit.idle();
  await kit.advanceTime(DAY / 2);
  expect([kit.published('Billed'), kit.handled()]).toMatchObject([[{ deliverAt }], []]);
  await kit.advanceTime(DAY / 2);
  expect(kit.handled()).toMatchObject([{ outcome: { status: 'acked' } }]);
});

test('what a handler schedules counts from the time at which it ran', async () => {
  const kit = newKit();
  const again = (): unknown => bus.publish('Billed', { id: '1' }, { delay: DAY });
  const { bus } = await startApp(kit, [handlerOf('Daily', 'Billed', {}, again)]);
  // With the clock standing still, no real time makes up for a rounded delay.
  const now = jest.spyOn(Date, 'now').mockReturnValue(Date.now());
  await again();
  await kit.advanceTime(7 * DAY).finally(() => now.mockRestore());
  expect(kit.handled()).toHaveLength(7);
});

test.each([-1, undefined, Infinity])('advanceTime refuses %p', async (ms) => {
  await expect(newKit().advanceTime(ms!)).rejects.toThrow('a whole number of milliseconds');
});
