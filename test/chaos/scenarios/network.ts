import { tcpProxy } from '../../support/tcp-proxy';
import { Load } from '../harness/load';
import { type Context, prove, type Scenario } from '../harness/scenario';

/** The publisher and each consumer reach the broker through a proxy of their own. */
async function proxiedLoad({ testbed, short, broker }: Context, heartbeat?: number) {
  const { url } = await broker();
  const proxies = await Promise.all([url, url, url].map(tcpProxy));
  testbed.defer(() => Promise.all(proxies.map((proxy) => proxy.close())));
  const via = proxies.map((proxy) => proxy.url);
  const load = await Load.start(testbed, { urls: [url], via, heartbeat, events: short ? 1500 : 15_000 });
  return { load, proxies, apps: [load.publisher, ...load.consumers] };
}

export const cut: Scenario = async (context) => {
  const { testbed, short } = context;
  const { load, proxies, apps } = await proxiedLoad(context);
  const cuts = short ? 3 : 12;
  await load.injectFaults(cuts, async () => {
    const outages = apps.map((app) => load.outage(app, /connection was lost/));
    for (const proxy of proxies) proxy.cut();
    await Promise.all(outages);
  });
  const report = await load.finish();
  prove(load.unconfirmedAtOutage > 0, 'publishes were unconfirmed at a cut');
  prove(testbed.tally.repeats > 0, 'deliveries came again');
  const evidence = `${cuts} cuts of every connection; ${load.unconfirmedAtOutage} publishes unconfirmed, ${testbed.tally.repeats} runs repeated`;
  return { ...report, evidence };
};

export const silence: Scenario = async (context) => {
  const { testbed, short } = context;
  const { load, proxies, apps } = await proxiedLoad(context, short ? 1 : undefined);
  const silences = short ? 2 : 4;
  // The rounds alternate between the publisher and a consumer. The later rounds silence only the broker's side.
  await load.injectFaults(silences, async (round) => {
    const proxy = proxies[round % 2]!;
    const before = proxy.swallowed;
    const outage = load.outage(apps[round % 2]!, /connection was lost/);
    proxy.silence({ replies: round >= 2 });
    // A silenced consumer already holds unacked events. The publisher pauses, so that no backlog grows during the wait.
    await Promise.all([outage, round % 2 === 1 && load.pausePublisher()]);
    prove(proxy.swallowed > before, 'the silence swallowed bytes');
  });
  const report = await load.finish();
  const missed = testbed.tally.notices.filter(({ text }) => /heartbeat/i.test(text)).length;
  prove(missed >= silences, 'missed heartbeats ended the connections');
  prove(load.unconfirmedAtOutage > 0, 'publishes were unconfirmed in the silence');
  prove(testbed.tally.repeats > 0, 'deliveries came again');
  const evidence = `${silences} silences; ${load.unconfirmedAtOutage} publishes unconfirmed, ${testbed.tally.repeats} runs repeated`;
  return { ...report, evidence };
};
