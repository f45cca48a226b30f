import * as Sentry from '@sentry/nestjs';
import { AutoAckEnum } from 'nestjs-graphql-eventbus';
import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import { handlerOf } from '../../support/start-bus';
import { gate, until } from '../../support/until';
import { loadRecipe } from './load-recipe';

const reports: Sentry.Event[] = [];
Sentry.init({
  // The SDK needs an address to be enabled. This transport never connects to it.
  dsn: 'http://key@127.0.0.1/1',
  defaultIntegrations: false,
  enableRuntimeChannelInjection: false,
  transport: () => ({
    async send([, items]) {
      for (const [{ type }, item] of items) if (type === 'event') reports.push(item as Sentry.Event);
      return {};
    },
    flush: async () => true,
  }),
});
beforeEach(() => void reports.splice(0));
afterAll(() => Sentry.close());

const start = loadRecipe('sentry.md');
const messageOf = ({ exception }: Sentry.Event) => exception!.values![0]!.value;

describe('the guide to Sentry', () => {
  it("reports each failure with its own event's tags, user and breadcrumbs, from handlers that overlap", async () => {
    const all = gate();
    const Mailer = handlerOf('Mailer', 'Ping', {}, async ({ payload: { n } }) => {
      Sentry.setUser({ id: n });
      Sentry.addBreadcrumb({ message: `step ${n}` });
      if (Mailer.seen.length === 3) all.open();
      await all.opened;
      if (n > 0) throw new Error(`failed ${n}`);
    });
    const { bus } = await start({ providers: [Mailer] });
    const sent = await bus.publishAll([0, 1, 2].map((n) => ({ topic: 'Ping', payload: { n } })));
    await until(() => reports.length === 2);
    for (const n of [1, 2]) {
      expect(reports.find((report) => messageOf(report) === `failed ${n}`)).toMatchObject({
        level: 'error',
        user: { id: n },
        breadcrumbs: [{ message: `step ${n}` }],
        tags: {
          event: 'Ping',
          handler: 'Mailer',
          outcome: 'dead-lettered',
          messageId: sent[n]!.messageId,
          requestId: sent[n]!['x-request-id'],
        },
      });
    }
    Sentry.captureException(new Error('elsewhere'));
    const last = await until(() => reports[2]);
    expect([messageOf(last), last.tags, last.user, last.breadcrumbs]).toEqual([
      'elsewhere',
      undefined,
      undefined,
      undefined,
    ]);
  });

  it('reports a retried failure as a warning, and an invalid message as an error', async () => {
    const kit = new EventbusTestKit({ timeout: 45_000 });
    const options = { autoAck: AutoAckEnum.AUTO_RETRY };
    const Flaky = handlerOf(
      'Flaky',
      'Ping',
      options,
      ({ retryCount }) => retryCount || Promise.reject(new Error('Down')),
    );
    await start({ providers: [Flaky] }, { builder: (builder) => kit.skipRetryDelays().install(builder) });
    await kit.deliver('Ping', { n: 1 });
    await kit.deliver('Ping', { n: 'one' }, { unchecked: true });
    await until(() => reports.length === 2);
    expect(reports).toMatchObject([
      { level: 'warning', tags: { outcome: 'retried', retryCount: 0 } },
      { level: 'error', tags: { outcome: 'dead-lettered', reason: 'invalid' } },
    ]);
  });
});
