import { parseJson, type OutgoingMessage } from '../../engine';
import { isRecord } from '../../util';

/** A stored message, as the relay reads it. */
export interface OutboxRow {
  readonly id: string;
  readonly topic: string;
  readonly messageId: string;
  /** In hex. */
  readonly key: string | null;
  readonly properties: string;
  /** In hex. */
  readonly body: string;
  readonly attempts: string;
}

type Properties = Pick<OutgoingMessage, 'exchange' | 'routingKey' | 'headers' | 'priority' | 'persistent'>;

/** JSON kept as text, since jsonb cannot hold the NUL that a header or a routing key may. */
export function propertiesOf(message: OutgoingMessage): string {
  const { exchange, routingKey, headers, priority, persistent } = message;
  return JSON.stringify({ exchange, routingKey, headers, priority, persistent } satisfies Properties);
}

export function messageOf(row: OutboxRow): OutgoingMessage {
  const { exchange, routingKey, headers, priority, persistent } = parseProperties(row.properties);
  const { messageId } = row;
  const key = keyOf(row.key);
  const body = Buffer.from(row.body, 'hex');
  return { exchange, routingKey, headers, priority, persistent, messageId, key, body };
}

export function keyOf(hex: string | null): string | undefined {
  return hex === null ? undefined : Buffer.from(hex, 'hex').toString();
}

function parseProperties(text: string): Properties {
  const parsed = parseJson(text);
  if (isRecord(parsed) && typeof parsed.routingKey === 'string' && isRecord(parsed.headers))
    return parsed as Properties;
  throw new Error('The column "properties" is damaged. Fix the row, or discard it.');
}
