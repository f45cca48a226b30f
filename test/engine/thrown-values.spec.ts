import { memory } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf } from '../support/start-bus';
import { altered } from '../support/transports';
import { until } from '../support/until';

const startBus = busStarter();
const unreadable = {
  get() {
    throw new Error('Not loaded.');
  },
};

function revoked() {
  const { proxy, revoke } = Proxy.revocable({}, {});
  revoke();
  return proxy;
}

describe.each([
  ['an Error with an object for a message', () => Object.assign(new Error(), { message: ['secret'] })],
  [
    'an Error with a bare object for a name',
    () => Object.assign(new Error('x'), { name: Object.create(null) }),
  ],
  ['an Error whose stack cannot be read', () => Object.defineProperty(new Error('x'), 'stack', unreadable)],
  ['an object whose message cannot be read', () => Object.defineProperty({}, 'message', unreadable)],
  ['a revoked proxy', revoked],
  ['undefined', () => undefined],
])('%s', (_, make) => {
  const fail = async () => {
    throw make();
  };

  it('is a failure like any other when a handler throws it', async () => {
    const { bus, log } = await startBus({ concurrency: 1 }, [handlerOf('Handler', 'Ping', {}, fail)]);
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => log.error.length === 2);
    expect(await bus.deadLetters.list('Handler')).toMatchObject([{ reason: 'failed' }, { reason: 'failed' }]);
    expect(log.error.join()).not.toContain('secret');
  });

  it('fails the publish when a transport throws it', async () => {
    const { bus } = await startBus({ transport: altered(memory(), () => ({ send: fail })) });
    expect(await bus.publish('Ping', { n: 1 }).catch(({ code }) => code)).toBe('REFUSED');
  });
});
