import { serving } from './serving';

const sdl = (more: Record<string, string> = {}) => `
  enum Speed { SLOW ${more.value ?? ''} }
  input Order { n: Int! ${more.inputField ?? ''} }
  type Quote { n: Int! ${more.resultField ?? ''} }
  type Mutation {
    ship(order: Order!, speed: Speed ${more.argument ?? ''}): Int!
    quote(n: Int!): Quote!
    ${more.operation ?? ''}
  }`;

export const OLD = sdl();
export const NEW = sdl({
  value: 'FAST',
  inputField: 'note: String',
  resultField: 'tax: Int!',
  argument: 'gift: Boolean',
  operation: 'refund(n: Int!): Int!',
});

/** Each with what only `NEW` has, and its result. */
export const NEW_CALLS: [string, (client: any, n: number) => Promise<unknown>, (n: number) => unknown][] = [
  ['operation', (client, n) => client.refund({ n }), (n) => n],
  ['argument', (client, n) => client.ship({ order: { n }, gift: true }), (n) => n],
  ['input field', (client, n) => client.ship({ order: { n, note: 'x' } }), (n) => n],
  ['enum value', (client, n) => client.ship({ order: { n }, speed: 'FAST' }), (n) => n],
  ['result field', (client, n) => client.quote({ n }), (n) => ({ n, tax: 1 })],
];

/** The handlers of a version, and the `n` of each request that they have run. */
export function shopHandlers(
  schema: string,
  { decorator, held }: { decorator?: Parameters<typeof serving>[2]; held?: Promise<void> } = {},
) {
  const ran: number[] = [];
  const run = (n: number) => (ran.push(n), n);
  const tax = schema === NEW ? { tax: 1 } : {};
  const handlers = [
    serving('ship', ({ args }) => run(args.order.n), decorator),
    serving('quote', ({ args }) => ({ n: run(args.n), ...tax }), decorator),
  ];
  if (schema === NEW)
    handlers.push(serving('refund', async ({ args }) => (run(args.n), await held, args.n), decorator));
  return { handlers, ran };
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, n) => n);
}

export function sorted(numbers: number[]): number[] {
  return numbers.toSorted((a, b) => a - b);
}
