import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { BatchObservableCallback } from '@opentelemetry/api';
import { openTelemetryPlugin } from 'nestjs-graphql-eventbus/opentelemetry';
import { prometheusPlugin, type PrometheusOptions } from 'nestjs-graphql-eventbus/prometheus';
import { Registry } from 'prom-client';
import { fail, shopOn } from '../status/system';
import { altered } from '../support/transports';
import { until } from '../support/until';

const { start, handler, system } = shopOn();

/** A transport whose counts the test can watch and change. */
function watched() {
  const count = jest.fn();
  const transport = altered(system.transport, (connection) => {
    count.mockImplementation(connection.countSubscriptions.bind(connection));
    return { countSubscriptions: count };
  });
  return { count, transport };
}

function prometheus(options: PrometheusOptions = {}) {
  const registry = new Registry();
  const scrape = async (): Promise<string[]> =>
    (await registry.metrics()).match(/^eventbus_(backlog|dead_letters|consumers)\b.*/gm) ?? [];
  return { registry, scrape, plugins: [prometheusPlugin({ registry, ...options })] };
}

describe('the gauges of backlogs and dead letters', () => {
  it('ask the broker once in an interval, however often they are scraped, and end with the bus', async () => {
    const { count, transport } = watched();
    const { plugins, scrape } = prometheus({ queues: { interval: 3_600_000 } });
    const { bus, stop } = await start('1', [handler('A', {}, fail)], { transport, plugins });
    await bus.publish('Ping', { n: 1 });
    await until(async () => (await bus.deadLetters.list('shop.A')).length === 1);
    await bus.pause('A');
    await bus.publishAll([2, 3].map((n) => ({ topic: 'Ping', payload: { n } })));
    expect(count).not.toHaveBeenCalled();

    await Promise.all([scrape(), scrape(), scrape()]);
    const labels = '{service="shop",handler="A",subscription="shop.A"}';
    expect(await scrape()).toEqual([
      `eventbus_backlog${labels} 2`,
      `eventbus_dead_letters${labels} 1`,
      `eventbus_consumers${labels} 0`,
    ]);
    expect(count).toHaveBeenCalledTimes(1);
    await stop();
    expect(await scrape()).toEqual([]);
  });

  it('are absent while the broker fails or cannot tell, and say so once', async () => {
    const { count, transport } = watched();
    const { plugins, scrape } = prometheus({ queues: { interval: 1 } });
    const { log } = await start('1', [handler('A')], { transport, plugins });
    expect(await scrape()).toHaveLength(3);
    count.mockClear().mockRejectedValue(new Error('Away'));
    await until(async () => (await scrape()).length === 0 && count.mock.calls.length > 2);
    expect(log.warn).toEqual([expect.stringMatching(/gauges are absent .*Away/)]);
    count.mockResolvedValue([{ backlog: 4, consumers: null, deadLetters: null }]);
    await until(async () => (await scrape()).length > 0);
    expect(await scrape()).toEqual([expect.stringMatching(/^eventbus_backlog.* 4$/)]);
  });

  it('are all there when the interval ends in the middle of a scrape', async () => {
    const { plugins, registry, scrape } = prometheus({ queues: { interval: 3_600_000 } });
    await start('1', [handler('A')], { plugins });
    await scrape();
    const backlog = registry.getSingleMetric('eventbus_backlog')!.get();
    const now = jest.spyOn(performance, 'now').mockReturnValue(performance.now() + 3_600_000);
    const consumers = registry.getSingleMetric('eventbus_consumers')!.get();
    now.mockRestore();
    expect([(await backlog).values.length, (await consumers).values.length]).toEqual([1, 1]);
  });

  it("cover a stopped service with the scope 'system', and can be turned off", async () => {
    await (await start('1', [handler('A')])).stop();
    const [whole, own, off] = [
      prometheus({ queues: { scope: 'system' } }),
      prometheus(),
      prometheus({ queues: false }),
    ];
    await start('1', [handler('B')], {
      service: 'monitor',
      plugins: [whole, own, off].flatMap(({ plugins }) => plugins),
    });
    expect(await whole.scrape()).toContain(
      'eventbus_consumers{service="shop",handler="A",subscription="shop.A"} 0',
    );
    expect(await own.scrape()).toHaveLength(3);
    expect(await off.scrape()).toEqual([]);
  });

  it('are observed for OpenTelemetry, where one that becomes unknown ends with NaN', async () => {
    const callbacks = new Set<BatchObservableCallback>();
    const meter = {
      createObservableGauge: (name: string) => name,
      addBatchObservableCallback: (callback: BatchObservableCallback) => callbacks.add(callback),
      removeBatchObservableCallback: (callback: BatchObservableCallback) => callbacks.delete(callback),
    };
    const plugins = [
      openTelemetryPlugin({ meterProvider: { getMeter: () => meter as never }, queues: { interval: 1 } }),
    ];
    const { count, transport } = watched();
    const { stop } = await start('1', [handler('A'), handler('B', { broadcast: true })], {
      plugins,
      transport,
    });
    const observe = jest.fn();
    for (const callback of callbacks) await callback({ observe });
    expect(
      observe.mock.calls.map(([name, value, labels]) => `${name} ${labels['eventbus.handler']} ${value}`),
    ).toEqual([
      'eventbus.backlog A 0',
      'eventbus.dead_letters A 0',
      'eventbus.consumers A 1',
      'eventbus.dead_letters B 0',
    ]);
    count.mockRejectedValue(new Error('Away'));
    await until(async () => {
      for (const callback of callbacks) await callback({ observe: observe.mockClear() });
      return count.mock.calls.length > 1;
    });
    expect(observe.mock.calls.map(([, value]) => value)).toEqual([NaN, NaN, NaN, NaN]);
    await stop();
    expect(callbacks.size).toBe(0);
  });

  it("are there, with every other metric and label, for the manual's alerts", () => {
    const guide = readFileSync(join(__dirname, '../../docs/guides/operations.md'), 'utf8');
    const rules = [...guide.matchAll(/^ +expr: (.*)$/gm)].map(([, rule]) => rule!);
    const { registry } = prometheus();
    expect(rules).toHaveLength(4);
    for (const rule of rules) {
      const labels = [...rule.matchAll(/by \((.*?)\)|(\w+)[=!]~?"/g)].flatMap(([, by, one]) =>
        (by ?? one)!.split(', '),
      );
      for (const name of rule.match(/eventbus_\w+/g)!)
        expect([name, registry.getSingleMetric(name)]).toMatchObject([
          name,
          { labelNames: expect.arrayContaining(labels) },
        ]);
    }
  });
});
