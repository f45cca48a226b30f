import { AsyncResource } from 'node:async_hooks';
import { Injectable, Logger, Scope } from '@nestjs/common';
import {
  CommandHandler,
  CqrsModule,
  EventBus as CqrsEventBus,
  EventsHandler,
  ofType,
  Saga,
  UnhandledExceptionBus,
} from '@nestjs/cqrs';
import { AutoAckEnum, EventBus, GraphQLEvent } from 'nestjs-graphql-eventbus';
import { concatMap, ignoreElements, map, type Observable } from 'rxjs';
import { busStarter, handlerOf } from '../support/start-bus';
import { gate, until } from '../support/until';

const startBus = busStarter();
const schema = 'type Job { n: Int! } type Query { Job: Job!, Done: Job! }';
const SUBSCRIPTION = 'app.cqrs.Job';

@GraphQLEvent('Job')
class Job {
  constructor(readonly n: number) {}
}

afterEach(() => jest.restoreAllMocks());

const active = (bus: EventBus) =>
  bus.health().subscriptions.find(({ name }) => name === SUBSCRIPTION)!.active;
const jobs = (length: number) => Array.from({ length }, (_, n) => new Job(n));

describe.each([
  ['singleton', Scope.DEFAULT],
  ['request-scoped', Scope.REQUEST],
])('a listed event with a %s @EventsHandler', (_, scope) => {
  async function start(
    work: (job: Job) => unknown,
    options = {},
    providers: any[] = [],
    imports: any[] = [],
  ) {
    const started: number[] = [];
    @EventsHandler(Job)
    @Injectable({ scope })
    class Worker {
      handle(job: Job) {
        started.push(job.n);
        return work(job);
      }
    }
    const app = await startBus({ schema, events: [Job], ...options }, [Worker, ...providers], imports);
    return { ...app, started };
  }

  it('is held until the slowest handler has ended, so concurrency applies', async () => {
    const slow = gate();
    @EventsHandler(Job)
    class Quick {
      handle() {}
    }
    const { bus, started } = await start(() => slow.opened, { concurrency: 4 }, [Quick]);
    await bus.publishAll(jobs(200));
    await until(() => started.length >= 4);
    expect([started, active(bus)]).toEqual([[0, 1, 2, 3], 4]);
    slow.open();
    await until(() => started.length === 200 && active(bus) === 0);
  });

  it('waits for the one before it with the same key', async () => {
    const slow = gate();
    const { bus, started } = await start(({ n }) => n === 0 && slow.opened);
    for (const [n, key] of ['a', 'a', 'b'].entries()) await bus.publish(new Job(n), { key });
    await until(() => started.includes(2));
    expect(started).toEqual([0, 2]);
    slow.open();
    await until(() => started.includes(1));
  });

  it('is waited for at shutdown, and its handler can still publish', async () => {
    const slow = gate();
    const steps: string[] = [];
    const { app, bus, started } = await start(async () => {
      await slow.opened;
      await bus.publish('Done', { n: 1 });
      steps.push('published');
    });
    await bus.publish(new Job(1));
    await until(() => started.length === 1);
    const closing = app.close().then(() => steps.push('closed'));
    await until(() => bus.health().status === 'down');
    slow.open();
    await closing;
    expect(steps).toEqual(['published', 'closed']);
  });

  it('is acked when its handler fails, which @nestjs/cqrs reports', async () => {
    const logged = jest.spyOn(Logger.prototype, 'error').mockImplementation();
    const { app, bus, log, started } = await start(
      ({ n }) => {
        if (n === 0) throw new Error('thrown');
        return Promise.reject(new Error('rejected'));
      },
      { autoAck: AutoAckEnum.AUTO_RETRY, retryOptions: { delay: 0 } },
    );
    const reported: unknown[] = [];
    app
      .get(UnhandledExceptionBus)
      .subscribe(({ cause, exception }) => reported.push([cause, exception.message]));
    await bus.publishAll(jobs(2));
    await until(() => reported.length === 2 && active(bus) === 0);
    expect(reported).toStrictEqual([
      [new Job(0), 'thrown'],
      [new Job(1), 'rejected'],
    ]);
    expect([started, logged.mock.calls.length, log.error]).toEqual([[0, 1], 2, []]);
    expect(await bus.deadLetters.list(SUBSCRIPTION)).toEqual([]);
  });

  it("is acked, not retried, when its handler outlasts the module's timeout", async () => {
    const options = {
      timeout: 20,
      concurrency: 1,
      autoAck: AutoAckEnum.AUTO_RETRY,
      retryOptions: { delay: 0 },
    };
    const { bus, log, started } = await start(() => gate().opened, options);
    await bus.publishAll(jobs(2));
    await until(() => log.warn.length === 2 && active(bus) === 0);
    expect([started, log.error, await bus.deadLetters.list(SUBSCRIPTION)]).toEqual([[0, 1], [], []]);
    expect(log.warn[0]).toMatch(/^The @EventsHandlers of "Job" ".+" did not end within the timeout of 20 ms/);
  });

  it('fails when its handler outlasts a timeout that is set for its own subscription', async () => {
    const { bus } = await start(() => gate().opened, {
      timeout: 10,
      handlers: { 'cqrs.Job': { timeout: 20 } },
    });
    await bus.publish(new Job(1));
    expect(await until(async () => (await bus.deadLetters.list(SUBSCRIPTION))[0])).toMatchObject({
      error: expect.stringContaining('timeout of 20 ms'),
    });
  });

  it('lets its handler await a publish of the same event with the same key, and passes on its metadata', async () => {
    const All = handlerOf('All', 'Job');
    const { bus } = await start(
      ({ n }) => n % 10 < 2 && bus.publish(new Job(n + 1), { key: 'k' }),
      { concurrency: 1, autoAck: AutoAckEnum.NEVER, handlers: { All: { autoAck: AutoAckEnum.ALWAYS_ACK } } },
      [All],
    );
    await bus.publish(new Job(0), { key: 'k', metadata: { tenant: 'A' } });
    await bus.publish(new Job(10), { key: 'k', metadata: { tenant: 'B' } });
    await until(() => All.seen.length === 6 && active(bus) === 0);
    const tenants = Object.fromEntries(All.seen.map(({ payload, metadata }) => [payload.n, metadata.tenant]));
    expect(tenants).toEqual({ 0: 'A', 1: 'A', 2: 'A', 10: 'B', 11: 'B', 12: 'B' });
  });

  it('is held beside a custom eventPublisher and a second CqrsModule', async () => {
    const slow = gate();
    const imports = [CqrsModule.forRoot({ eventPublisher: { publish() {} } }), CqrsModule];
    const { app, bus, started } = await start(() => slow.opened, { concurrency: 1 }, [], imports);
    await app.get(CqrsEventBus).publishAll(jobs(2));
    await until(() => started.length > 0);
    expect([started, active(bus)]).toEqual([[0], 1]);
    slow.open();
    await until(() => started.length === 2);
  });

  it("is not held for a saga's command, which still carries its metadata", async () => {
    class Finish {}
    @Injectable()
    class Sagas {
      @Saga()
      finish = (events: Observable<object>) =>
        events.pipe(
          ofType(Job),
          map(() => new Finish()),
        );
    }
    @CommandHandler(Finish)
    class Finisher {
      execute = () => bus.publish('Done', { n: 1 }).then(() => gate().opened);
    }
    const Done = handlerOf('Done', 'Done');
    const { bus } = await start(() => undefined, { concurrency: 1 }, [Sagas, Finisher, Done]);
    for (const tenant of 'AB') await bus.publish(new Job(1), { metadata: { tenant } });
    await until(() => Done.seen.length === 2 && active(bus) === 0);
    expect(Done.seen.map(({ metadata }) => metadata.tenant)).toEqual(['A', 'B']);
  });
});

it("keeps each event's metadata behind a saga's concatMap when the work is bound first, as the docs advise", async () => {
  const slow = gate();
  let arrived = 0;
  const work = () => slow.opened.then(() => bus.publish('Done', { n: 1 }));
  @Injectable()
  class Sagas {
    @Saga()
    inOrder = (events: Observable<object>) =>
      events.pipe(
        map(() => (arrived++, AsyncResource.bind(work))),
        concatMap((run) => run()),
        ignoreElements(),
      );
  }
  const Done = handlerOf('Done', 'Done');
  const { bus }: { bus: EventBus } = await startBus({ schema, events: [Job] }, [Sagas, Done]);
  for (const tenant of 'ABC') await bus.publish(new Job(1), { metadata: { tenant } });
  await until(() => arrived === 3);
  slow.open();
  await until(() => Done.seen.length === 3);
  expect(Done.seen.map(({ metadata }) => metadata.tenant)).toEqual(['A', 'B', 'C']);
});
