import type { Channel, GetMessage } from 'amqplib';
import type { Broker } from '../broker.interface';
import { toMessage } from '../consuming/to-message';
import { republish } from '../publishing/republish';

const BATCH = 200;

/** Empties one queue into another, in order. A message is acked only once its copy is confirmed. */
export async function moveMessages(
  broker: Broker,
  channel: Channel,
  { from, to }: { readonly from: string; readonly to: string },
  signal: AbortSignal,
): Promise<void> {
  const copy = (raw: GetMessage): Promise<boolean> => {
    const { headers } = toMessage(raw, broker.settings.exchange);
    return republish(broker, raw, headers, { exchange: '', routingKey: to }, undefined);
  };
  for (;;) {
    signal.throwIfAborted();
    const batch: GetMessage[] = [];
    while (batch.length < BATCH) {
      const raw = await channel.get(from);
      if (!raw) break;
      batch.push(raw);
    }
    if (batch.length === 0) return;
    const routed = await Promise.all(batch.map(copy));
    if (routed.includes(false)) throw new Error(`The queue "${to}" is gone. Its events wait in "${from}".`);
    channel.ack(batch.at(-1)!, true);
  }
}
