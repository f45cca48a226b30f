import { randomBytes } from 'node:crypto';
import { deflateSync, inflateSync } from 'node:zlib';
import fc from 'fast-check';
import { namesUnder } from '../../../lib/transports/pubsub/topology/names';
import { decode } from '../../../lib/transports/pubsub/wire/decode';
import { encodeRepublished, encodeEvent } from '../../../lib/transports/pubsub/wire/encode';

const names = namesUnder('eventbus');
const message = {
  exchange: undefined,
  routingKey: 'Ping',
  body: Buffer.from('{}'),
  headers: {},
  messageId: 'm1',
  key: 'k',
  priority: undefined,
  persistent: true,
};
const headers = (count: number, value = 'v') =>
  Object.fromEntries(Array.from({ length: count }, (_, index) => [`h${index}`, value]));

describe('names on Pub/Sub', () => {
  it('never change', () => {
    expect([
      names.event('UserCreated'),
      names.eventSubscription('mailer.Welcome', 'UserCreated'),
      names.eventSubscription('mailer.Welcome', 'UserCreated', '0a1b'),
      names.own('mailer.Welcome', 'wait'),
      names.own('mailer.Welcome', 'retry', '0a1b'),
      names.own('a b/ü~+', 'dead'),
    ]).toEqual([
      'eventbus.UserCreated',
      'eventbus.mailer.Welcome~on.UserCreated',
      'eventbus.mailer.Welcome~on.UserCreated~0a1b',
      'eventbus.mailer.Welcome~wait',
      'eventbus.mailer.Welcome~retry~0a1b',
      'eventbus.a+0020b+002f+00fc+007e+002b~dead',
    ]);
    expect(names.own('x'.repeat(300), 'dead')).toBe(
      `eventbus.${'x'.repeat(212)}~~47fb0849b0d0c7de3e6daa5462160274`,
    );
  });

  it('are legal and distinct for any subscription', () => {
    const piece = fc.constantFrom(
      'a',
      '.',
      '~',
      '+',
      '+007e',
      '~dead',
      '~on.E',
      '%',
      '/',
      '\ud800',
      '\ud801',
      'é',
      'x'.repeat(240),
    );
    const name = fc.array(piece, { minLength: 1, maxLength: 4 }).map((pieces) => pieces.join(''));
    fc.assert(
      fc.property(fc.uniqueArray(name, { minLength: 30, maxLength: 60 }), (subscriptions) => {
        const all = subscriptions.flatMap((each) => [
          names.event(each),
          names.eventSubscription(each, 'E'),
          names.eventSubscription(each, 'E', '0a'),
          ...(['wait', 'retry', 'dead'] as const).map((role) => names.own(each, role)),
        ]);
        expect(all.filter((each) => !/^[a-z][\w.~+-]{2,254}$/.test(each))).toEqual([]);
        expect(new Set(all).size).toBe(all.length);
      }),
    );
  });
});

describe('messages on Pub/Sub', () => {
  it('carry an event as its body, its headers as text, and its key as the ordering key', () => {
    expect(encodeEvent({ ...message, headers: { n: 1, ok: true } })).toEqual({
      data: message.body,
      attributes: { n: '1', ok: 'true', 'eventbus-id': 'm1' },
      orderingKey: 'k',
    });
  });

  it('carry a republished message without an ordering key', () => {
    expect(encodeRepublished(message, { 'eventbus-retry-count': '1' }, { instance: '0a', due: 17 })).toEqual({
      data: message.body,
      attributes: {
        'eventbus-retry-count': '1',
        'eventbus-id': 'm1',
        'eventbus-event': 'Ping',
        'eventbus-key': 'k',
        'eventbus-instance': '0a',
        'eventbus-due': '17',
      },
    });
  });

  it.each([
    [headers(100), 'it has 100 headers, and Pub/Sub leaves room for 99'],
    [{ a: 'é'.repeat(513) }, 'the header "a" takes 1026 bytes, and Pub/Sub allows 1024'],
    [{ ['é'.repeat(129)]: 'v' }, 'needs a name of 1 to 256 bytes'],
    [{ '': 'v' }, 'the header "" needs a name of 1 to 256 bytes'],
    [{ Google: 'v' }, 'the header "Google" has a name that Pub/Sub reserves'],
  ])('are refused beyond a limit that the emulator lacks (%#)', (given, problem) => {
    expect(() => encodeEvent({ ...message, headers: given })).toThrow(problem);
  });

  it('fit with the largest body and the most headers at once, also when republished', () => {
    const fullest = Object.entries(headers(99, 'v'.repeat(1024))).map(([name, value]) => [
      name.padEnd(256, '_'),
      value,
    ]);
    const largest = { ...message, body: randomBytes(9_800_000), headers: Object.fromEntries(fullest) };
    expect(Object.keys(encodeEvent(largest).attributes!)).toHaveLength(100);
    const read = decode(encodeRepublished(largest, largest.headers, {}));
    expect([read.headers, read.body.equals(largest.body)]).toEqual([largest.headers, true]);
    expect(() => encodeEvent({ ...message, body: Buffer.alloc(10_000_000) })).toThrow('Pub/Sub allows 10 MB');
  });

  it('pack a republished message whose attributes do not fit', () => {
    const republished = encodeRepublished(message, { long: 'v'.repeat(1025) }, { due: 17 });
    expect(republished.attributes).toEqual({ 'eventbus-packed': 'deflate', 'eventbus-due': '17' });
    expect(inflateSync(republished.data as Buffer).toString()).toBe(
      `{"long":"${'v'.repeat(1025)}","eventbus-id":"m1","eventbus-event":"Ping","eventbus-key":"k"}\n{}`,
    );
  });

  it('pack a republished foreign message that already took all 10 MB', () => {
    const body = Buffer.alloc(9_999_900, 'text ');
    expect(decode(encodeRepublished({ ...message, body }, {}, {})).body.equals(body)).toBe(true);
  });

  it.each([Buffer.from('plain'), deflateSync('[]\nbody'), deflateSync('{"a":1}\nbody')])(
    'leave data alone that only claims to be packed (%#)',
    (data) => expect(decode({ data, attributes: { 'eventbus-packed': 'deflate' } }).body).toEqual(data),
  );

  it('never hold half a surrogate pair', () => {
    const { attributes, orderingKey } = encodeEvent({
      ...message,
      key: '\ud83c',
      headers: { a: '🌍\ud83c' },
    });
    expect([attributes!.a, orderingKey]).toEqual(['🌍\ufffd', '\ufffd']);
  });

  it("hide Google's attributes, and give a foreign message Pub/Sub's id", () => {
    const attributes = { googclient_schemaencoding: 'JSON', 'eventbus-event': 'Other', origin: 'x' };
    expect(decode({ data: message.body, attributes, messageId: '42', orderingKey: '' }, 'Ping')).toEqual({
      routingKey: 'Ping',
      body: message.body,
      headers: { origin: 'x' },
      messageId: '42',
    });
  });
});
