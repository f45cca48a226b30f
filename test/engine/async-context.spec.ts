import { AsyncLocalStorage } from 'node:async_hooks';
import { GraphQLRequestHandler } from 'nestjs-graphql-eventbus';
import { busStarter, handlerOf, PING_SDL } from '../support/start-bus';
import { until } from '../support/until';

const startBus = busStarter();

describe('a context that a handler enters with enterWith', () => {
  it('reaches no later event or request', async () => {
    const tenant = new AsyncLocalStorage<number>();
    const found: unknown[] = [];
    const enter = () => (found.push(tenant.getStore()), tenant.enterWith(found.length), true);
    @GraphQLRequestHandler('enter')
    class Enter {
      handle = enter;
    }
    const { bus } = await startBus({ schema: [PING_SDL, 'type Mutation { enter: Boolean }'] }, [
      handlerOf('Handler', 'Ping', {}, enter),
      Enter,
    ]);
    await bus.publishAll([1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => found.length === 2);
    await bus.client<any>('app').enter();
    await bus.client<any>('app').enter();
    tenant.disable();
    expect(found).toEqual([undefined, undefined, undefined, undefined]);
  });
});
