import {
  Logger,
  Module,
  SetMetadata,
  UseGuards,
  type ExecutionContext,
  type INestApplication,
} from '@nestjs/common';
import { Args, Context, Field, Int, ObjectType, Query, Resolver, Subscription } from '@nestjs/graphql';
import { createClient, type Client } from 'graphql-ws';
import { EventBus } from 'nestjs-graphql-eventbus';
import { map, tap } from 'rxjs';
import { WebSocket } from 'ws';
import { until } from '../../support/until';
import { loadRecipe } from './load-recipe';

const userOf = async (token: unknown) => (token === 'a' || token === 'b' ? { id: token } : undefined);

@Module({ providers: [{ provide: 'Sessions', useValue: { userOf } }], exports: ['Sessions'] })
class SessionsModule {}

const startApp = loadRecipe('graphql-subscriptions.md', { SessionsModule });
const totalOf = ({ payload }: any) => payload.total;
const onlyListedUser = {
  canActivate: (context: ExecutionContext) =>
    context.getHandler() === More.prototype.guarded &&
    Reflect.getOwnMetadata('user', context.getHandler()) === context.getArgByIndex(2).user.id,
};

@ObjectType()
class Reference {
  @Field(() => String) id!: string;
}

/** The query that any API needs, and the ways to subscribe that the guide only mentions. */
@Resolver()
class More {
  constructor(private readonly bus: EventBus) {}

  @Query(() => Int)
  version() {
    return 1;
  }

  @Subscription(() => Int, { filter: ({ payload }, { from }) => payload.total >= from, resolve: totalOf })
  async filtered(@Context('user') user: object, @Args('from', { type: () => Int }) _from: number) {
    return this.bus.stream('OrderPlaced', { user });
  }

  @Subscription(() => Int, { resolve: totalOf })
  @UseGuards(onlyListedUser)
  @SetMetadata('user', 'a')
  guarded(@Context('user') user: object) {
    return this.bus.stream('OrderPlaced', { user });
  }

  @Subscription(() => Reference)
  iterated(@Context('user') user: object) {
    return this.bus.stream('OrderPlaced', { user })[Symbol.asyncIterator]();
  }

  @Subscription(() => Int)
  anonymous() {
    return this.bus.stream('OrderPlaced');
  }

  @Subscription(() => Int)
  piped(@Context('user') user: object) {
    return this.bus.stream('OrderPlaced', { user }).pipe(tap(totalOf), map(totalOf));
  }

  @Subscription(() => Int)
  failing(@Context('user') user: object) {
    const filter = (): never => {
      throw new Error('The filter broke.');
    };
    return this.bus.stream('OrderPlaced', { user, filter });
  }

  @Subscription(() => Int)
  async *unrelated() {
    yield { unrelated: 7 };
  }
}

const clients: Client[] = [];
afterEach(() => Promise.allSettled(clients.splice(0).map((client) => client.dispose())));

async function start(prepare?: (app: INestApplication) => unknown) {
  const { app, bus, url } = await startApp({ providers: [More] }, { app: prepare });
  function subscribe(token: string, field: string) {
    const client = createClient({
      url: `${url.replace('http', 'ws')}/graphql`,
      webSocketImpl: WebSocket,
      connectionParams: { token },
      retryAttempts: 0,
    });
    clients.push(client);
    const got = { values: [] as unknown[], errors: [] as unknown[], ended: false, client };
    const fail = (errors: any[]) => got.errors.push(...errors.map((error) => error.code ?? error.message));
    const stop = client.subscribe(
      { query: `subscription { value: ${field} }` },
      {
        next: ({ data, errors }) => void (errors ? fail([...errors]) : got.values.push(data!.value)),
        error: (error) => void (fail([error].flat()), (got.ended = true)),
        complete: () => void (got.ended = true),
      },
    );
    return Object.assign(got, { stop });
  }
  const streams = (count: number) =>
    until(() => {
      const part: any = bus.health().parts.streams;
      return count === 0 ? !part : part.streams === count && part.subscriptions[0].status === 'up';
    });
  const place = (customerId: string, total: number) =>
    bus.publish('OrderPlaced', { id: `${customerId}${total}`, customerId, total });
  return { app, subscribe, streams, place };
}

describe('the guide to GraphQL subscriptions, with a client on a WebSocket', () => {
  it.each([
    ['no interceptor', undefined],
    [
      'a global interceptor',
      (app: INestApplication) => app.useGlobalInterceptors({ intercept: (_, next) => next.handle() }),
    ],
  ])(
    'sends each user their own events, with and without filter and resolve, under %s',
    async (_, prepare) => {
      const { subscribe, streams, place } = await start(prepare);
      const all = [
        subscribe('a', 'orderPlaced { id total }'),
        subscribe('b', 'orderPlaced { id }'),
        subscribe('a', 'largeTotal(from: 10)'),
        subscribe('a', 'filtered(from: 10)'),
        subscribe('a', 'guarded'),
      ];
      await streams(5);
      await place('a', 1);
      await place('b', 20);
      await place('a', 30);
      await until(() => all.flatMap(({ values, errors }) => [...values, ...errors]).length >= 7);
      expect(all.map(({ values }) => values)).toEqual([
        [
          { id: 'a1', total: 1 },
          { id: 'a30', total: 30 },
        ],
        [{ id: 'b20' }],
        [30],
        [30],
        [1, 30],
      ]);
    },
  );

  it('ends a quiet stream when its client unsubscribes or loses the socket', async () => {
    const { subscribe, streams } = await start();
    const [leaving, plain, filtered] = ['guarded', 'orderPlaced { id }', 'filtered(from: 1)'].map((field) =>
      subscribe('a', field),
    );
    const sockets: WebSocket[] = [];
    for (const { client } of [plain!, filtered!])
      client.on('connected', (socket) => sockets.push(socket as WebSocket));
    await streams(3);
    leaving!.stop();
    await streams(2);
    for (const socket of sockets) socket.terminate();
    await streams(0);
    await until(() => plain!.ended && filtered!.ended);
    expect([plain!.errors, filtered!.errors]).toEqual([[1006], [1006]]);
  });

  it('tells the client why it gets no events, and leaves other subscriptions alone', async () => {
    const logged = jest.spyOn(Logger.prototype, 'error');
    const { subscribe, streams, place } = await start();
    const all = [
      subscribe('unknown', 'orderPlaced { id }'),
      subscribe('b', 'guarded'),
      subscribe('a', 'anonymous'),
      subscribe('a', 'piped'),
      subscribe('a', 'failing'),
      subscribe('a', 'unrelated'),
    ];
    await streams(1);
    await place('a', 1);
    await until(() => all.every(({ ended }) => ended));
    expect(all.map(({ values, errors }) => [...values, ...errors])).toEqual([
      [4403],
      ['Forbidden resource'],
      [
        'Cannot stream "OrderPlaced": the access policy "customer" guards it. Pass the authenticated user as "user".',
      ],
      [
        `The subscription "piped" returns bus.stream().pipe(…), which is no async iterable. Return the stream itself, and use its option "filter" and the subscription's "resolve".`,
      ],
      ['The subscription "failing" failed. The server has logged the cause.'],
      [7],
    ]);
    expect(logged.mock.calls.map(([line]) => line)).toContain(
      'The stream of the subscription "failing" failed: The filter broke.',
    );
    logged.mockRestore();
    await streams(0);
  });

  it("gives the payload also for the stream's iterator", async () => {
    const { subscribe, streams, place } = await start();
    const orders = subscribe('a', 'iterated { id }');
    await streams(1);
    await place('a', 1);
    await until(() => orders.values.length + orders.errors.length > 0);
    expect(orders.values).toEqual([{ id: 'a1' }]);
  });

  it('completes a subscription at shutdown', async () => {
    const { app, subscribe, streams } = await start();
    const orders = subscribe('a', 'orderPlaced { id }');
    await streams(1);
    await app.close();
    await until(() => orders.ended);
    expect(orders.errors).toEqual([]);
  });
});
