import { PrivateRabbitmq } from '../../support/private-rabbitmq';
import { depthOf, versionOf, withChannel } from '../harness/inspector';
import { Load } from '../harness/load';
import { prove, type Scenario } from '../harness/scenario';
import { NODE_OPTIONS } from '../harness/shared-node';

export const restartBroker: Scenario = async ({ testbed, short, broker }) => {
  const node = await broker();
  const { tally } = testbed;
  const load = await Load.start(testbed, {
    urls: [node.url],
    retryDelay: 2000,
    events: short ? 1500 : 15_000,
  });
  // A booting broker releases due retries before it has restored its bindings. Many bindings make that window longer.
  await withChannel(node.url, async (channel) => {
    for (let other = 0; other < 500; other++)
      await channel.bindQueue(`${testbed.name}.Audit`, `${testbed.name}.retry`, `another.service.${other}`);
  });
  await node.flush();
  const kills = short ? 1 : 3;
  let waiting = 0;
  await load.injectFaults(kills, async () => {
    await testbed.until('waiting retries', async () => (await depthOf(node.url, load.waitQueues)) >= 10, 100);
    await load.inFlight();
    await Promise.all([load.outage(load.publisher, /connection was lost/), node.kill()]);
    prove(tally.waitingRetries > 0, 'retries were waiting in the killed broker');
    waiting += tally.waitingRetries;
    await node.restart();
  });
  const report = await load.finish();
  prove(load.unconfirmedAtOutage > 0, 'publishes were unconfirmed at a kill');
  const evidence = `${kills} × SIGKILL; ${waiting} retries waiting, ${load.unconfirmedAtOutage} publishes unconfirmed`;
  return { ...report, evidence };
};

export const memoryAlarm: Scenario = async ({ testbed, short, broker }) => {
  const node = await broker();
  const load = await Load.start(testbed, { urls: [node.url], events: short ? 1500 : 15_000 });
  const alarms = short ? 1 : 3;
  await load.injectFaults(alarms, async () => {
    // A consumer is blocked when it has a retry or a dead letter to store.
    const apps = [load.publisher, ...load.consumers];
    const blocked = apps.map((app) => load.outage(app, /has blocked publishing/));
    await Promise.all([blocked[0], Promise.any(blocked.slice(1)), node.alarm(true)]);
    await node.alarm(false);
  });
  const report = await load.finish();
  prove(load.unconfirmedAtOutage > 0, 'publishes were held up by an alarm');
  const evidence = `${alarms} × alarm, blocking publisher and consumers; ${load.unconfirmedAtOutage} publishes held`;
  return { ...report, evidence };
};

export const killLeader: Scenario = async ({ testbed, short }) => {
  const nodes = await PrivateRabbitmq.cluster(3, NODE_OPTIONS);
  testbed.defer(() => Promise.all(nodes.map((node) => node.stop())));
  const urls = nodes.map((node) => node.url);
  const load = await Load.start(testbed, { urls, allQuorum: true, events: short ? 1500 : 15_000 });
  const queue = `${testbed.name}.Billing`;
  const kills = short ? 1 : 3;
  const killed: PrivateRabbitmq[] = [];
  const survivors = () => nodes.filter((node) => node !== killed.at(-1));
  let leader = await leaderOf(queue, nodes, nodes[0]!);
  let running = 0;
  // RabbitMQ 3.10 can hold due retries until the dead node is back. Later versions must finish without it.
  const needsAllNodes = (await versionOf(urls[0]!)).startsWith('3.');

  await load.injectFaults(kills, async (round) => {
    running += testbed.tally.running(...load.consumers);
    killed.push(leader);
    // A queue's first leader is on the node that declared it: the first URL, to which everyone is connected.
    await Promise.all([round === 0 && load.outage(load.publisher, /connection was lost/), leader.kill()]);
    await load.pausePublisher();
    const old = leader;
    await testbed.until('a new leader', async () => {
      leader = await leaderOf(queue, nodes, survivors()[0]!).catch(() => old);
      return leader !== old;
    });
    await load.flowUntil();
    await load.pausePublisher();
    if (needsAllNodes || round < kills - 1) await old.restart();
  });
  const report = await load.finish(survivors().map((node) => node.url));
  prove(load.unconfirmedAtOutage > 0, 'publishes were unconfirmed at the failover');
  prove(testbed.tally.repeats > 0, 'deliveries came again');
  const names = killed.map(({ name }) => name.split('@')[0]).join(', ');
  return {
    ...report,
    evidence: `killed ${names}; ${running} runs in flight, ${load.unconfirmedAtOutage} publishes failed over`,
  };
};

/** Asks Raft itself, since the broker's listings lag behind an election. */
async function leaderOf(queue: string, nodes: PrivateRabbitmq[], asked: PrivateRabbitmq) {
  const answer = await asked.ctl(
    'eval',
    `{ok, Members, {_, Leader}} = ra:members({'%2F_${queue}', node()}), {length(Members), Leader}.`,
  );
  const leader = nodes.find(({ name }) => answer.replace(/\s/g, '') === `{3,${name}}`);
  prove(leader, `the queue has three members and a leader (${answer.trim()})`);
  return leader!;
}
