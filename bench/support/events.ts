import { randomUUID } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { repositoryRoot } from './measured-package';

export interface BenchEvent {
  topic: string;
  sdl: string;
  /** What the consumer reads of the event. */
  query: string;
  payload: Record<string, unknown>;
}

const userCreated: BenchEvent = {
  topic: 'UserCreatedEvent',
  sdl: readFileSync(`${repositoryRoot}/sample/signup/accounts/events/accounts.gql`, 'utf8'),
  query: 'query Welcome { UserCreatedEvent { userEmail userName userType } }',
  payload: {
    createdAt: new Date('2026-01-02T03:04:05.678Z'),
    eventId: randomUUID(),
    userEmail: 'reader@example.com',
    userId: '42',
    userName: 'Reader',
    userType: 'STARTUP',
  },
};

/** An order of about this many bytes of JSON. Its consumer reads part of every line. */
function order(bytes: number): BenchEvent {
  const line = (n: number) => ({
    sku: `SKU-${100000 + n}`,
    title: `Article number ${n} of the order`,
    quantity: (n % 7) + 1,
    price: { amount: n + 0.99, currency: 'EUR' },
    tags: ['new', 'sale'],
  });
  const length = Math.round(bytes / JSON.stringify(line(100)).length);
  return {
    topic: 'OrderPlaced',
    sdl: `scalar DateTime
      enum Currency { EUR USD }
      type Money { amount: Float!, currency: Currency! }
      type Line { sku: ID!, title: String!, quantity: Int!, price: Money!, tags: [String!]! }
      type OrderPlaced { id: ID!, placedAt: DateTime!, lines: [Line!]! }
      type Query { OrderPlaced: OrderPlaced! }`,
    query: 'query Stock { OrderPlaced { id lines { sku quantity price { amount } } } }',
    payload: {
      id: 'order-1',
      placedAt: new Date('2026-01-02T03:04:05.678Z'),
      lines: Array.from({ length }, (_, n) => line(n)),
    },
  };
}

export const events = {
  UserCreatedEvent: userCreated,
  '10 KB nested': order(10_000),
  '100 KB nested': order(100_000),
};

export type EventLabel = keyof typeof events;
export const EVENT_LABELS = Object.keys(events) as EventLabel[];

/** The envelope that we send, for the contestants that have none of their own. */
export const envelopeOf = (payload: BenchEvent['payload']) => ({
  payload,
  metadata: {
    'x-request-id': randomUUID(),
    messageId: randomUUID(),
    publishTime: new Date().toISOString(),
    service: 'bench',
    schemaChecksum: '0123456789abcdef',
  },
});
