import { trace } from '@opentelemetry/api';
import { Test } from '@nestjs/testing';
import { EventBus, EventbusModule } from 'nestjs-graphql-eventbus';
import { openTelemetryPlugin } from 'nestjs-graphql-eventbus/opentelemetry';
import { Inbox, Outbox } from 'nestjs-graphql-eventbus/postgres';
import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import { realTracing, treeOf } from '../plugins/tracing';
import { describePostgres } from '../support/postgres';
import { recordingLogger } from '../support/recording-logger';
import { runTypescript } from '../support/run-typescript';
import { handlerOf, PING_SDL } from '../support/start-bus';
import { commitPings, refuse, usePostgres } from './harness';

describePostgres('the outbox', () => {
  const db = usePostgres();

  describe('with OpenTelemetry', () => {
    const ended = realTracing();

    test.each(['before', 'after'])(
      'carries the trace through the table to another instance, with the plugin %s it',
      async (place) => {
        const withTracing = (outbox: Outbox) =>
          place === 'before' ? [openTelemetryPlugin(), outbox] : [outbox, openTelemetryPlugin()];
        const writer = new Outbox({ ...db.storage, relay: false });
        await db.startBus({ plugins: withTracing(writer) });
        await trace
          .getTracer('test')
          .startActiveSpan('request', (span) => commitPings(db, writer, [1]).finally(() => span.end()));

        const inbox = new Inbox(db.storage);
        const Answer = handlerOf('Answer', 'Ping', {}, (event) =>
          inbox.once(event, () => bus.publish('Pong', { n: 2 })),
        );
        let bus!: EventBus<any>;
        await db.startBus({ plugins: [inbox, ...withTracing(new Outbox(db.storage))] }, [
          Answer,
          handlerOf('Receipts', 'Pong'),
          { provide: 'bus', inject: [EventBus], useFactory: (given: EventBus<any>) => void (bus = given) },
        ]);

        expect(treeOf(await ended(5))).toEqual([
          'request',
          '  send Ping | app',
          '    process Ping | app | acked',
          '      send Pong | app',
          '        process Pong | app | acked',
        ]);
      },
    );
  });

  test('shows the test kit an event once it is relayed, and none that was rolled back', async () => {
    const kit = new EventbusTestKit({ timeout: 45_000 });
    const outbox = new Outbox(db.storage);
    const options = { service: 'shop', schema: PING_SDL, logger: recordingLogger(), plugins: [outbox] };
    const builder = Test.createTestingModule({
      imports: [EventbusModule.forRoot(options)],
      providers: [handlerOf('Handler', 'Ping')],
    });
    const app = await kit.install(builder).compile();
    try {
      await app.init();
      await expect(db.transaction((tx) => outbox.publish(tx, 'Ping', { n: 1 }).then(refuse))).rejects.toThrow(
        'full',
      );
      const metadata = await db.transaction(async (tx) => {
        const written = await outbox.publish(tx, 'Ping', { n: 2 }, { key: 'key' });
        expect(kit.published()).toEqual([]);
        return written;
      });
      expect(await kit.waitFor('Ping', { payload: { n: 2 }, outcome: 'acked' })).toMatchObject({ metadata });
      expect(kit.published()).toMatchObject([
        { topic: 'Ping', service: 'shop', payload: { n: 2 }, key: 'key', metadata },
      ]);
    } finally {
      await app.close();
    }
  });

  test('leaves no timer or socket behind, even when it closes in mid-batch', async () => {
    const run = runTypescript(`${__dirname}/exits.ts`, [db.scope.url, db.scope.schema]);
    try {
      const [code] = await run.exited;
      expect([code, run.output]).toEqual([0, 'timers: 0\n']);
    } finally {
      run.child.kill();
    }
  }, 120_000);
});
