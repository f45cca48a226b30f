// Two versions of a shop's events and operations. Everything about an event or a call follows from its number, so the
// storefront, the shop and the audit agree without talking to each other.
import { type ExpectedOutcomes, NOT_SUBSCRIBED } from '../harness/audit';

/** Version 2 adds an event to each order handler, an operation, and a field to an event and to a result. */
export function shopSchema(version: 1 | 2): string {
  const added = (sdl: string) => (version === 2 ? sdl : '');
  return `
    type Order { n: Int! ${added('coupon: String')} }
    type Job { n: Int! }
    type Price { cents: Int! ${added('currency: String')} }
    type Query {
      Placed: Order!
      ${added('Cancelled: Order!')}
      OrderPlaced: Order! @event(routingKey: "order.placed-<n>")
      ${added('OrderCancelled: Order! @event(routingKey: "order.cancelled-<n>")')}
      OrderViewed: Order! @event(routingKey: "order.viewed-<n>")
      Counted: Job!
      Thumbnail: Job!
      Report: Job!
    }
    type Mutation {
      quote(n: Int!): Price!
      ${added('refund(n: Int!): Price!')}
    }`;
}

/** Numbers come in ranges of this size: one for each kind of job, and one for each storefront. */
export const RANGE = 1_000_000;
export const FIRST_JOB = { Counted: 0, Thumbnail: RANGE, Report: 2 * RANGE };
/** The first number of the first storefront of each version. */
export const FIRST_ORDER = { 1: 10 * RANGE, 2: 100 * RANGE };

const OLD_ORDERS = ['Placed', 'OrderPlaced', 'OrderViewed'];
export const ADDED_EVENTS = ['Cancelled', 'OrderCancelled'];
const ALL_ORDERS = [...OLD_ORDERS, ...ADDED_EVENTS];

const isFromVersion2 = (n: number) => n >= FIRST_ORDER[2];

export function topicOf(n: number): string {
  if (n < FIRST_ORDER[1]) return Object.keys(FIRST_JOB)[Math.floor(n / RANGE)]!;
  const topics = isFromVersion2(n) ? ALL_ORDERS : OLD_ORDERS;
  return topics[n % topics.length]!;
}

export const couponOf = (n: number) => (isFromVersion2(n) ? `coupon-${n}` : undefined);
export const operationOf = (n: number) => (isFromVersion2(n) && n % 2 === 1 ? 'refund' : 'quote');
export const centsOf = (operation: string, n: number) => (operation === 'refund' ? -n : n);

/** The divisors are primes, so that every kind of order has its share of failures. */
export const failuresOf = (n: number) => (n % 97 === 0 ? Infinity : n % 13 === 0 ? 1 : 0);

/** How long the handlers of these jobs block the event loop. */
export const BLOCK_MS = { Thumbnail: 1200, Report: 17_000 };

function takes(...topics: string[]) {
  return (n: number) => {
    if (!topics.includes(topicOf(n))) return NOT_SUBSCRIBED;
    return n >= FIRST_ORDER[1] && failuresOf(n) === Infinity ? 'retries-exhausted' : undefined;
  };
}

/** No version takes `OrderViewed`, though the binding of `ByPattern` lets it through. */
export const SHOP_OUTCOMES = {
  ByName: takes('Placed', 'Cancelled'),
  ByPattern: takes('OrderPlaced', 'OrderCancelled'),
  Counter: takes('Counted'),
  Thumbnails: takes('Thumbnail'),
  Reports: takes('Report'),
} satisfies ExpectedOutcomes;
