import type { Gauge } from 'prom-client';
import type { EventbusPlugin } from '../../engine';
import { getOrCreate } from '../../util';
import { QUEUE_GAUGES, QueueCounts, type QueueGaugeOptions } from '../queue-counts';

/** Apps that share a registry share its gauges. */
const sourcesByGauge = new WeakMap<Gauge, Set<QueueCounts>>();

/** Fills the gauges when they are scraped, while the bus runs. */
export function queueGauges(
  register: (name: string, help: string, labelNames: string[]) => Gauge,
  options: QueueGaugeOptions | undefined,
): Pick<EventbusPlugin, 'attach' | 'start' | 'stop'> {
  const allSources = QUEUE_GAUGES.map(([name, count, help]) => {
    const gauge = register(name, help, ['service', 'handler', 'subscription']);
    return getOrCreate(sourcesByGauge, gauge, () => {
      const sources = new Set<QueueCounts>();
      const collect = async (): Promise<void> => {
        const subscriptions = (await Promise.all([...sources].map((source) => source.read()))).flat();
        gauge.reset();
        for (const { service, handler, name: subscription, [count]: value } of subscriptions)
          if (value !== null) gauge.set({ service: service!, handler: handler!, subscription }, value);
      };
      Object.assign(gauge, { collect });
      return sources;
    });
  });
  const counts = new QueueCounts(options);
  return counts.hooks(() => {
    for (const sources of allSources) sources.add(counts);
    return () => allSources.forEach((sources) => sources.delete(counts));
  });
}
