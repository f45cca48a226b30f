const PRELUDE = `
import type { EventBus, ReceivedRequest } from 'nestjs-graphql-eventbus';
import type { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';
import type * as Shop from './shop/events.generated';
import type * as Mailer from './mailer/events.generated';
import type { Requests, RequestHandlers } from './calc/events.generated';
declare const shop: EventBus<Shop.PublishedEvents>;
declare const mailer: EventBus<Mailer.PublishedEvents>;
declare const receipt: Mailer.ReceiptEvent;
declare const placed: Mailer.OrderPlacedEvent;
declare const kit: EventbusTestKit<Mailer.KnownEvents, Mailer.ReceivedEvents>;
type Same<A, B> = (<T>() => T extends A ? 1 : 2) extends <T>() => T extends B ? 1 : 2 ? true : false;
const calc = shop.client<Requests>('calc');
const order = {
  id: 1, placedAt: '2025-01-01T00:00:00Z', state: 'open', lines: [{ sku: 'a' }], total: { cents: 1 },
  payment: { __typename: 'Card', last4: '1234' },
} as const;
`;

export const sourceOf = (code: string): string => PRELUDE + code;
const same = (a: string, b: string) => `true satisfies Same<${a}, ${b}>;`;

export const COMPILING: Record<string, string> = {
  'two services publishing in one program': `
    shop.publish('OrderPlacedEvent', order);
    shop.publish('OrderPlacedEvent', { ...order, id: 'a', placedAt: new Date(), note: null, buyer: undefined });
    shop.publish('Paid', { __typename: 'Voucher', code: 'a' });
    mailer.publish('MailSent', { to: 'a@example.com' });`,
  'the types that a handler really gets':
    same('typeof receipt.topic', "'OrderPlacedEvent'") +
    same('typeof receipt.payload.id', 'string') +
    same('typeof receipt.payload.placedAt', 'Date') +
    same('typeof receipt.payload.note', 'string | null') +
    same('typeof receipt.payload.status', "'open' | 'IN_TRANSIT'") +
    same(
      'keyof Mailer.ReceiptPayload',
      "'id' | 'placedAt' | 'status' | 'note' | 'lines' | 'payment' | 'buyer'",
    ) +
    same('Shop.MailSentPayload', '{ to: string }') +
    same('typeof placed.payload.kind', "'OrderPlacedEvent'") +
    same('typeof placed.payload.subscription', 'Record<never, never> | null'),
  'narrowing a union by its selected __typename': `
    const { payment } = receipt.payload;
    if (payment.__typename === 'Card') payment.last4.trim();`,
  'a handler without a query, which gets every field': `
    declare const whole: Shop.ReceivedEvents['OrderPlacedEvent'];
    whole.payload.total.toFixed();
    if (whole.payload.buyer?.__typename === 'Company') whole.payload.buyer.vat.trim();`,
  'calling requests': `
    calc.add({ a: 1, b: 2 }, { timeout: 5 }) satisfies Promise<number>;
    calc.admin.ping() satisfies Promise<string>;
    calc.admin.cache.clear();
    calc.round({ value: 1.5, mode: 'UP' });
    calc.schedule({ job: { at: '2025-01-01T00:00:00Z' } }).then(({ at }) => at?.getTime());
    calc.status().then(({ id }) => id.trim());`,
  'serving requests': `
    type Schedule = RequestHandlers['schedule'];
    ({ args }: ReceivedRequest<Schedule['args']>): Schedule['result'] => ({ id: args.job.at.getTime() + args.job.tries });
    ${same("RequestHandlers['round']['args']['digits']", 'number')}
    ${same("RequestHandlers['admin.ping']['result']", 'string')}`,
  'the test kit': `
    kit.deliver('OrderPlacedEvent', kit.sample('OrderPlacedEvent', { lines: [{}], buyer: { vat: 'a' }, placedAt: new Date() }));
    kit.event('Receipt', { state: 'open' }) satisfies Mailer.ReceiptEvent;
    kit.published('MailSent')[0]?.payload.to.trim();
    kit.waitFor('MailSent', { payload: { to: 'a' }, outcome: 'acked' }).then(({ outcome }) => outcome.reason);`,
};

export const FAILING: [what: string, code: string, error: string][] = [
  ['a wrong topic', "shop.publish('OrderPlace', order);", '"OrderPlace"'],
  ['an event outside "publishes"', "shop.publish('MailSent', { to: 'a' });", '"MailSent"'],
  ["another owner's event", "mailer.publish('OrderPlacedEvent', order);", '"OrderPlacedEvent"'],
  ['a missing field', "mailer.publish('MailSent', {});", "'to' is missing"],
  ['an unknown field', "mailer.publish('MailSent', { to: 'a', cc: 'b' });", "'cc' does not exist"],
  ['a union member without __typename', "shop.publish('Paid', { code: 'a' });", "'__typename' is missing"],
  [
    'an interface value without __typename',
    "shop.publish('OrderPlacedEvent', { ...order, buyer: { name: 'a' } });",
    "'__typename' is missing",
  ],
  ['an unknown enum value', "shop.publish('OrderPlacedEvent', { ...order, state: 'lost' });", '"lost"'],
  [
    "a wrong value for the app's own scalar",
    "shop.publish('OrderPlacedEvent', { ...order, total: 1 });",
    'Money',
  ],
  ['reading an unselected field', 'receipt.payload.subscription;', "'subscription' does not exist"],
  ['reading a skipped field', 'receipt.payload.total;', "'total' does not exist"],
  ['reading an unselected __typename', 'receipt.payload.buyer?.__typename;', "'__typename' does not exist"],
  ["reading one member's field on all", 'placed.payload.payment.code;', "'code' does not exist"],
  ['ignoring null', 'receipt.payload.note.trim();', "possibly 'null'"],
  ['a request without its arguments', 'calc.add({ a: 1 });', "'b' is missing"],
  ['an unknown operation', 'calc.admin.pong();', "'pong' does not exist"],
  ['a misspelt override', "kit.sample('MailSent', { too: 'a' });", "'too' does not exist"],
  [
    'a misspelt override of a ReceivedEvent',
    "kit.event('Receipt', { stat: 'open' });",
    "'stat' does not exist",
  ],
  ['waiting for an unknown event', "kit.waitFor('Mail');", '"Mail"'],
];
