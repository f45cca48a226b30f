import type { Report } from '../../../lib/tools/check/report.interface';
import { config, effectsOf, findingsOf, workspaces, type Files } from '../cli/workspace';
import { changesIn, ESTATE, PROJECTS, users, USERS, welcome, WITH_COPY } from './estate';

const workspace = workspaces();
const change = changesIn(workspace);

const verdictsOf = ({ changes }: Report) => changes.map(({ severity, name }) => `${severity} ${name}`);
const withUsers = (settings: object): Files => ({
  ...ESTATE,
  'graphql.config.json': config({ ...PROJECTS, users: { ...PROJECTS.users, ...settings } }),
});

/** Changes the shared SDL under one query. */
function edit(before: string, after: string, query: string, laterQuery = query) {
  return change(
    { ...ESTATE, 'users/events.graphql': before, 'mail/welcome.graphql': query },
    { 'users/events.graphql': after, 'mail/welcome.graphql': laterQuery },
  );
}

describe('with no known consumer', () => {
  it.each([
    ['age: Int!', '', 'User.age:field'],
    ['name: String', '', 'User.name:field'],
    ['age: Int!', 'age: Int', 'User.age:type'],
    ['PRO', 'PRO TEAM', 'Plan.TEAM:enum-value'],
    ['User!', 'User! @event(exchange: "x")', 'UserCreated:exchange'],
    ['UserCreated', 'UserMade', 'UserCreated:event'],
  ])('a publisher alone in its repository is warned of "%s" to "%s"', async (from, to, name) => {
    const folder = workspace({ 'v1.graphql': USERS, ...users(from, to) });
    const args = ['--publishes', 'users', '--against', 'v1.graphql'];
    const report = await folder.check(args);
    expect([report.code, verdictsOf(report)[0]]).toEqual([0, `warning ${name}`]);
    expect(report.changes[0].effects[0].message).toMatch(/No consumer of the event is known.*--deployed/);
    expect((await folder.check([...args, '--strict'])).code).toBe(1);
  });

  it('a change that no consumer could notice is safe', async () => {
    const folder = workspace({ 'v1.graphql': USERS, ...users('age', 'city: String age') });
    const report = await folder.check(['--publishes', 'users', '--against', 'v1.graphql', '--strict']);
    expect([report.code, ...verdictsOf(report), report.changes[0].caveat]).toEqual([
      0,
      'safe User.city:field',
      undefined,
    ]);
  });

  it('an event that no query selects is warned of, since code may read it', async () => {
    const more = (fields: string) => ({
      'users/more.graphql': `type Query { Left: Left! } type Left { ${fields} }`,
    });
    const report = await change({ ...ESTATE, ...more('id: ID! why: String!') }, more('id: ID!'));
    expect([...verdictsOf(report), ...effectsOf(report)]).toEqual([
      'warning Left.why:field',
      'warning old-consumer',
    ]);
  });
});

it('says what it cannot see when it calls the removal of an unselected field safe', async () => {
  const folder = workspace({ ...ESTATE, 'v1.graphql': USERS, ...users('age: Int!', '') });
  const { code, stdout } = await folder.run(['check', '--strict', '--against', 'v1.graphql']);
  expect(code).toBe(0);
  expect(stdout).toContain('[User.age:field]\n  for the known consumers only\n');
  expect(stdout).toMatch(/"\*" handler, an event class, an inline document, a stream.*--deployed/);
});

describe('an owner without documents', () => {
  it.each([
    [undefined, ['warning old-consumer users old/users/events.graphql:8']],
    [true, ['breaking old-consumer users old/users/events.graphql:8']],
    [false, []],
  ])('with handlesOwnEvents: %s', async (handlesOwnEvents, effects) => {
    expect(effectsOf(await change(withUsers({ handlesOwnEvents }), users('age: Int!', '')))).toEqual(effects);
  });

  it('may meet its own queued events, also when only its folder makes it the owner', async () => {
    const before = withUsers({ handlesOwnEvents: undefined, publishes: undefined });
    expect(effectsOf(await change(before, users('age', 'city: String! age')))).toEqual([
      'warning new-consumer users users/events.graphql:8',
    ]);
  });

  it('needs true or false as that setting', async () => {
    const { code, stderr } = await workspace(withUsers({ handlesOwnEvents: 'no' })).run(['check']);
    expect([code, stderr]).toEqual([2, expect.stringContaining('needs true or false')]);
  });
});

describe('a guarded event is read whole', () => {
  const sdl = `type Query { Posted: Post! @event(access: "reader") }
    type Post { id: ID! private: Boolean onlyFor: [Role!] } enum Role { HR }`;

  it.each([
    ['private', 'isPrivate', 'Post.private:field'],
    ['HR', 'HR LEGAL', 'Role.LEGAL:enum-value'],
  ])('so "%s" to "%s" breaks a service that selects neither', async (from, to, name) => {
    const report = await edit(sdl, sdl.replace(from, to), '{ Posted { id } }');
    expect([report.code, verdictsOf(report)[0]]).toEqual([1, `breaking ${name}`]);
    expect(report.changes[0].effects).toMatchObject([
      { service: 'mail', message: expect.stringContaining('The access policy "reader" sees every field.') },
    ]);
  });

  it('and may gain a nullable field', async () => {
    const report = await edit(sdl, sdl.replace('id:', 'tag: String id:'), '{ Posted { id } }');
    expect(verdictsOf(report)).toEqual(['safe Post.tag:field']);
  });
});

describe('a JSON key that passes to another field', () => {
  const sdl = (fields: string) => `type Query { Paid: Bill! } type Bill { id: ID ${fields} }`;
  const before = sdl('net: Int @json(name: "a") gross: Int @json(name: "b")');

  it('is breaking in both directions when two fields swap', async () => {
    const after = sdl('net: Int @json(name: "b") gross: Int @json(name: "a")');
    const report = await edit(before, after, '{ Paid { net } }');
    expect(verdictsOf(report)).toEqual(['breaking Bill.net:json-key', 'safe Bill.gross:json-key']);
    expect(report.changes[0].effects.map(({ message }) => message)).toEqual([
      'Paid.net is read from the key "a", which holds Bill.gross, so it gets another field\'s value.',
      'Paid.net is read from the key "b", which holds Bill.gross, so it gets another field\'s value.',
    ]);
  });

  it.each([
    ['is removed', 'gross: Int @json(name: "a")', 'Bill.gross:json-key'],
    ['moves to a new key', 'net: Int @json(name: "c") tax: Int @json(name: "a")', 'Bill.net:json-key'],
  ])('is breaking when its field %s', async (_, fields, name) => {
    const report = await edit(before, sdl(fields), '{ Paid { net } }', '{ Paid { id } }');
    expect(verdictsOf(report)[0]).toBe(`breaking ${name}`);
  });
});

describe('a member that is read through a fragment', () => {
  const sdl = `type Query { Paid: Bill! } type Bill { by: Means! } union Means = Card | Cash union Traced = Card | Cash
    interface Named { name: String } type Card implements Named { name: String }
    type Cash implements Named { name: String }`;
  const after = sdl.replace('Cash implements Named', 'Cash');

  it('gives a warning when it stops implementing the interface', async () => {
    const report = await edit(sdl, after, '{ Paid { by { ...N } } } fragment N on Named { name }');
    expect(verdictsOf(report)).toEqual(['warning Named.Cash:member']);
    expect(report.changes[0].message).toBe('Cash no longer implements Named.');
  });

  it('gives a warning when it leaves the union that the fragment names', async () => {
    const query = '{ Paid { by { ... on Traced { __typename } } } }';
    const report = await edit(sdl, sdl.replace('Traced = Card | Cash', 'Traced = Card'), query);
    expect(new Set(verdictsOf(report))).toEqual(new Set(['warning Traced.Cash:member']));
  });

  it('is safe when the fragment names the member itself', async () => {
    const report = await edit(sdl, after, '{ Paid { by { ... on Cash { name } } } }');
    expect(verdictsOf(report)).toEqual(['safe Named.Cash:member']);
  });
});

describe('a required field that older events lack', () => {
  it('gives a notice when it is added', async () => {
    const report = await change(ESTATE, users('age', 'currency: String! age'), ['--strict']);
    expect([report.code, ...findingsOf(report)]).toEqual([0, 'notice older-events users/events.graphql:8']);
  });

  it('gives a notice when a later deploy selects it', async () => {
    const report = await change(ESTATE, welcome('name', 'age'), ['--strict']);
    expect([report.code, ...findingsOf(report)]).toEqual([0, 'notice older-events mail/welcome.graphql:4']);
    expect(report.findings[0].message).toContain('"mail" (Welcome) now requires User.age.');
  });

  it('gives none for a field that was already selected, or one that may be null', async () => {
    const before = { ...ESTATE, ...welcome('name', '') };
    expect(findingsOf(await change(before, welcome('id', 'key: id')))).toEqual([]);
  });
});

describe('the field that fills a word of the routing key', () => {
  const sdl =
    'type Query { Sold: Sale! @event(routingKey: "sold.<region>") } type Sale { id: ID region: ID! }';

  it.each([
    ['region: ID!', 'area: ID! @json(name: "region")', 'Sale.region:field'],
    ['region: ID!', '', 'Sale.region:field'],
    ['region: ID!', 'region: ID', 'Sale.region:type'],
    ['region: ID!', 'region: [ID!]!', 'Sale.region:type'],
    ['region: ID!', 'region: Float!', 'Sale.region:type'],
    ['<region>', '<area>', 'Sold:routing-key'],
  ])('gives a warning for "%s" to "%s"', async (from, to, name) => {
    const report = await edit(sdl, sdl.replace(from, to), '{ Sold { id } }');
    expect([report.code, verdictsOf(report)[0]]).toEqual([0, `warning ${name}`]);
    expect(report.changes[0].effects[0].message).toContain('a publish fails unless');
  });

  it('may be renamed together with the word', async () => {
    const report = await edit(sdl, sdl.replaceAll('region', 'area'), '{ Sold { id } }');
    expect(effectsOf(report)).toEqual([]);
  });
});

describe('without --against', () => {
  it('warns of an event that has no valid payload', async () => {
    const report = await workspace({ ...ESTATE, ...users('age: Int!', 'boss: User!') }).check();
    expect([report.code, ...findingsOf(report)]).toEqual([
      0,
      'warning no-valid-value users/events.graphql:2',
    ]);
  });

  it("warns of what looks like an API's Query beside a renamed root", async () => {
    const renamed = users('type Query', 'schema { query: Events } type Events');
    const report = await workspace({
      ...ESTATE,
      ...renamed,
      'users/api.graphql': 'type Query { me: User! }',
    }).check();
    expect(findingsOf(report)).toContain('warning api-query users/api.graphql:1');
  });

  it('warns of arguments in a query', async () => {
    const files = { ...users('name:', 'name(upper: Boolean):'), ...welcome('name', 'name(upper: true)') };
    const report = await workspace({ ...ESTATE, ...files }).check();
    expect([report.code, ...findingsOf(report)]).toEqual([
      0,
      'warning ignored-arguments mail/welcome.graphql:4',
    ]);
  });

  it('says how to declare a scalar that only the code knows', async () => {
    const { findings } = await workspace({ ...ESTATE, ...users('Int!', 'Money!') }).check();
    expect(findings[0].message).toContain(
      '"scalars", which are not seen here, add "scalar Money" to the SDL.',
    );
  });

  it('notes an event that is read and that nobody publishes, unless it names its owner', async () => {
    const copy = (directive: string) => ({
      'mail/sdl/copy.graphql': `${USERS} extend type Query { Gone: User! ${directive} }`,
    });
    const folder = workspace({ ...WITH_COPY, ...copy(''), 'mail/gone.graphql': '{ Gone { id } }' });
    expect(findingsOf(await folder.check())).toEqual(['notice unpublished mail/gone.graphql:1']);
    folder.write(copy('@event(owner: "elsewhere")'));
    expect(findingsOf(await folder.check())).toEqual([]);
  });

  it('takes a single service to publish what it reads, unless its "publishes" says otherwise', async () => {
    const folder = workspace({ ...ESTATE, 'own.graphql': 'type Query { Sent: User! }' });
    const args = ['--schema', 'users', '--documents', 'mail'];
    expect(findingsOf(await folder.check(args))).toEqual([]);
    expect(findingsOf(await folder.check([...args, '--publishes', 'own.graphql']))).toContain(
      'notice unpublished mail/welcome.graphql:1',
    );
  });
});
