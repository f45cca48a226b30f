import type { Attributes, BatchObservableCallback, Meter, ObservableGauge } from '@opentelemetry/api';
import type { EventbusPlugin } from '../../engine';
import { QUEUE_GAUGES, QueueCounts, type QueueGaugeOptions } from '../queue-counts';

type Series = Map<string, readonly [gauge: ObservableGauge, value: number, attributes: Attributes]>;

/** Observes the gauges while the bus runs. The meter is asked for at boot, when the SDK has started. */
export function queueGauges(
  getMeter: () => Meter,
  options: QueueGaugeOptions | undefined,
): Pick<EventbusPlugin, 'attach' | 'start' | 'stop'> {
  const counts = new QueueCounts(options);
  return counts.hooks(() => {
    const meter = getMeter();
    const gauges = QUEUE_GAUGES.map(([name, , description]) =>
      meter.createObservableGauge(`eventbus.${name}`, { description }),
    );
    let previous: Series = new Map();
    const observe: BatchObservableCallback = async (result) => {
      const current: Series = new Map();
      for (const subscription of await counts.read()) {
        const attributes = {
          'eventbus.service': subscription.service!,
          'eventbus.handler': subscription.handler!,
          'messaging.destination.subscription.name': subscription.name,
        };
        QUEUE_GAUGES.forEach(([, count], index) => {
          const value = subscription[count];
          if (value !== null)
            current.set(JSON.stringify([count, attributes]), [gauges[index]!, value, attributes]);
        });
      }
      for (const series of current.values()) result.observe(...series);
      // With cumulative temporality, the SDK repeats the last value of a series that is no longer observed.
      for (const [key, [gauge, , attributes]] of previous)
        if (!current.has(key)) result.observe(gauge, NaN, attributes);
      previous = current;
    };
    meter.addBatchObservableCallback(observe, gauges);
    return () => meter.removeBatchObservableCallback(observe, gauges);
  });
}
