import { parse, print, visit } from 'graphql';
import { loadValidContract } from '../../lib/contract/load-contract';
import { buildManifest, readOf } from '../../lib/registry';
import { onlyAddsFields } from '../../lib/registry/judging/only-adds-fields';
import { printQuery } from '../../lib/registry/manifest/print-query';
import { printSdl, selectSdl } from '../../lib/registry/manifest/select-sdl';
import { trimSdl } from '../../lib/registry/manifest/trim-sdl';

const load = (schema: string, documents?: string) =>
  loadValidContract({ schema, documents }, (problems) => new Error(JSON.stringify(problems)));

const SDL = `
  type Query {
    """
    Paid: Other!

    type Fake { id: ID }
    """
    Placed: Order! @event(routingKey: "order.<id>")
    "One line." Paid: Payment!
    Unrelated: Other!
  }
  """
  Has a blank line, and \\""" too.

  type Line {
  """
  type Order { id: ID!, lines(first: Int): [Line!]!, by: Node }
  type Line { sku: ID! @json(name: "SKU"), state: State }
  enum State { OPEN }
  interface Node { id: ID! }
  type User implements Node { id: ID! }
  union Payment = Line | User
  type Other { id: ID! }`;

describe('SDL that is trimmed before it is parsed', () => {
  const selected = (sdl: string, event: string): string =>
    print(
      visit(selectSdl(parse(sdl), { events: [event] }), {
        StringValue: (_, key) => (key === 'description' ? null : undefined),
      }),
    );
  const printed = (sdl: string): string =>
    printSdl(load(sdl).sdl, { events: ['Placed', 'Paid', 'Unrelated'] });

  it.each(['Placed', 'Paid'])('describes %s as the whole does, without what it cannot reach', (event) => {
    const whole = printed(SDL);
    const trimmed = trimSdl(whole, { events: [event] });
    expect(selected(trimmed, event)).toBe(selected(whole, event));
    expect(trimmed).not.toContain('type Other');
  });

  it.each([
    ['is written by hand', SDL],
    ['has a block string in a directive', printed(SDL.replace('"order.<id>"', '"""order.<id>"""'))],
    ['refers to its root', printed(SDL.replace('by: Node', 'by: Node, root: Query'))],
  ])('stays whole if it %s', (_, sdl) => {
    expect(trimSdl(sdl, { events: ['Placed'] })).toBe(sdl);
  });
});

describe('the comparison is skipped', () => {
  const BASE = `type Query { Placed: Order! } type Order { id: ID!, line: Line, state: State, by: Payer }
    type Line { sku: ID! } enum State { OPEN } union Payer = Line type Card { id: ID }`;
  const INTERFACE = `${BASE.replace('by: Payer', 'by: Node')} interface Node { id: ID } type User implements Node { id: ID }`;
  function isSkipped(known: string, sent: string): boolean {
    const manifestOf = (sdl: string) => {
      const contract = load(sdl);
      const streams = [readOf(contract.events.get('Placed')!, undefined, false)];
      const publishes = [{ event: 'Placed', declared: true }];
      return buildManifest({
        service: 's',
        version: '1',
        contract,
        publishes,
        streams,
        serves: [],
        subscriptions: [],
        calls: [],
      });
    };
    const consumer = manifestOf(known);
    return onlyAddsFields(consumer, consumer.streams[0]!, manifestOf(sent));
  }

  it('where the publisher has only more fields, or other descriptions', () => {
    expect(isSkipped(BASE, BASE.replace('sku: ID!', '"The article." sku: ID!, card: Card!'))).toBe(true);
  });

  it.each([
    ['sku: ID!', 'name: ID!'],
    ['sku: ID!', 'sku: ID'],
    ['sku: ID!', 'sku: ID! @json(name: "SKU")'],
    ['sku: ID!', '"""\n  sku: ID!\n\n x""" name: ID'],
    ['OPEN', 'OPEN CLOSED'],
    ['Payer = Line', 'Payer = Line | Card'],
    ['Order!', 'Order! @event(envelope: BARE)'],
  ])('but not where %j became %j', (before, after) => {
    expect(isSkipped(BASE, BASE.replace(before, after))).toBe(false);
  });

  it('but not where an interface has gained an implementer', () => {
    expect(isSkipped(INTERFACE, `${INTERFACE} type Bot implements Node { id: ID }`)).toBe(false);
  });
});

it('prints a query with its aliases, conditions and fragments, and without arguments', () => {
  const { operations } = load(
    SDL,
    `query Read { Placed { key: id lines(first: 3) @skip(if: false) { ...Sku } by { id ... on User { id } ... @include(if: true) { id } } } }
     fragment Sku on Line { sku }`,
  );
  expect(printQuery(operations[0]!)).toBe(
    'query Read{Placed{key:id lines@skip(if:false){...Sku}by{id ...on User{id}...@include(if:true){id}}}}fragment Sku on Line{sku}',
  );
});
