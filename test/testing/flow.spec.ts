import { handlerOf } from '../support/start-bus';
import { appStarter, newKit } from './apps';

const startApp = appStarter();

describe('idle()', () => {
  it('waits for events that a circuit breaker holds back', async () => {
    const kit = newKit();
    let runs = 0;
    const circuitBreaker = { failures: 1, cooldown: 30 };
    await startApp(kit, [
      handlerOf('A', 'Billed', { circuitBreaker }, () => runs++ < 2 && Promise.reject(new Error())),
    ]);
    expect((await kit.deliver('Billed'))[0]).toMatchObject({ outcome: { status: 'retried' } });
    await kit.idle();
    expect(kit.handled().map(({ outcome }) => outcome.status)).toEqual(['retried', 'retried', 'acked']);
  });

  it('names the rate limit that it has waited for in vain', async () => {
    const kit = newKit();
    await startApp(kit, [handlerOf('A', 'Billed', { rateLimit: { max: 1, per: 3_600_000 } })]);
    expect([(await kit.deliver('Billed')).length, (await kit.deliver('Billed')).length]).toEqual([1, 0]);
    await expect(kit.idle({ timeout: 20 })).rejects.toThrow(
      `.A waits for its rateLimit, which the module's option "handlers.A.rateLimit" can change or turn off`,
    );
  });
});
