import { once } from 'node:events';
import { createServer } from 'node:http';
import type { EventbusHealth } from 'nestjs-graphql-eventbus';
import { freePort } from '../../support/tcp-proxy';
import { ALWAYS_FAIL, OUTAGE_RETRIES } from '../apps/settings';
import { audit, listed } from '../harness/audit';
import { deadLettersOf, depthOf } from '../harness/inspector';
import { drain } from '../harness/load';
import { prove, type Scenario } from '../harness/scenario';

const [INSTANCES, KEYS, BEFORE_OUTAGE, EVENTS] = [3, 50, 2000, 6000];
const RETRY_DELAY_MS = 400;
const OUTAGE_MS = 30 * OUTAGE_RETRIES * RETRY_DELAY_MS;
const expected = { Dependent: (n: number) => (ALWAYS_FAIL.includes(n) ? 'retries-exhausted' : undefined) };

/** The handlers' dependency is down for 30 times as long as their retries last. No event is published after it is back. */
export const outage: Scenario = async ({ testbed, broker }) => {
  const { tally } = testbed;
  const { url } = await broker();
  const queue = `${testbed.name}.Dependent`;
  const dependencyPort = await freePort();
  const dependency = createServer((_, response) => response.end());
  const bringUp = () => once(dependency.listen(dependencyPort, '127.0.0.1'), 'listening');
  const takeDown = () => dependency.close().closeAllConnections();
  await bringUp();
  testbed.defer(takeDown);

  const settings = { urls: [url], dependencyPort, retryDelay: RETRY_DELAY_MS, keys: KEYS };
  const consumers = await Promise.all(
    Array.from({ length: INSTANCES }, () => testbed.start('dependent-consumer', settings)),
  );
  const publisher = await testbed.start('publisher', settings);
  const healths = () => Promise.all(consumers.map((app) => testbed.ask<EventbusHealth>(app, 'health')));
  const logged = (pattern: RegExp) => tally.notices.filter(({ text }) => pattern.test(text));

  publisher.tell('publishUpTo', BEFORE_OUTAGE);
  await testbed.until('events in flight', () => tally.handled.size >= 500 && tally.running(...consumers) > 0);
  const inFlight = tally.running(...consumers);
  takeDown();
  const endsAt = performance.now() + OUTAGE_MS;
  publisher.tell('publishUpTo', EVENTS);

  const problems: string[] = [];
  let unhealthy = 0;
  await testbed.until(
    'the end of the outage',
    async () => {
      unhealthy += (await healths()).filter(({ status }) => status !== 'up').length;
      return performance.now() >= endsAt && tally.accepted.size === EVENTS;
    },
    100,
  );
  const open = (await healths()).filter(({ subscriptions }) => subscriptions[0]!.circuitBreaker !== 'closed');
  prove(open.length === INSTANCES, 'health showed an open breaker in every instance');
  const backlog = await depthOf(url, [queue]);
  const held = EVENTS - tally.handled.size - backlog;
  const early = await depthOf(url, [`${queue}.dead`]);
  if (early > 0) problems.push(`${early} dead letters appeared during the outage.`);
  if (unhealthy > 0) problems.push(`${unhealthy} health checks failed during the outage.`);
  if (held > 2 * INSTANCES) problems.push(`${held} events were not in the queue during the outage.`);

  await bringUp();
  problems.push(...(await drain(testbed, expected, url, [queue])));
  await testbed.stop(publisher, ...consumers);
  const deadLetters = await deadLettersOf([url], testbed.name, ['Dependent']);
  const report = audit(tally, expected, deadLetters);
  const missing = ALWAYS_FAIL.filter((n) => !deadLetters.some((letter) => letter.n === n));
  const [openings, closings] = [logged(/circuit breaker .* opened/), logged(/circuit breaker .* closed/)];
  prove(new Set(openings.map(({ by }) => by)).size === INSTANCES, 'every instance logged its opening');
  prove(closings.length > 0, 'a closing was logged');
  return {
    ...report,
    problems: [...report.problems, ...problems, ...listed('not dead-lettered', missing)],
    evidence: `down for ${OUTAGE_MS / 1000} s with ${inFlight} in flight; ${backlog} waited in the queue; ${early} dead letters meanwhile; ${openings.length} openings, ${closings.length} closings`,
  };
};
