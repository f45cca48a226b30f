import { config, effectsOf, findingsOf, workspaces } from '../cli/workspace';
import { changesIn, ESTATE, PROJECTS, users, USERS, welcome, WELCOME, WITH_COPY } from './estate';

const workspace = workspaces();
const change = changesIn(workspace);

describe('a schema change', () => {
  it('passes when it removes a field that nobody selects', async () => {
    const { code, changes } = await change(ESTATE, users('age: Int!', ''));
    expect(code).toBe(0);
    expect(changes).toEqual([
      {
        severity: 'safe',
        name: 'User.age:field',
        message: 'User.age was removed.',
        place: { file: 'old/users/events.graphql', line: 8, column: 3 },
        effects: [],
        caveat: expect.stringContaining('--deployed'),
      },
    ]);
  });

  it('is none when only comments, descriptions and order differ', async () => {
    const report = await change(ESTATE, users('FREE PRO', '"Paid" PRO # or not\n FREE'));
    expect(report.changes).toEqual([]);
  });

  it('breaks the deployed consumer of a removed field, even if its document is updated too', async () => {
    const report = await change(ESTATE, { ...users('id: ID!', ''), ...welcome('id', '') });
    expect([report.code, ...effectsOf(report)]).toEqual([
      1,
      'breaking old-consumer mail old/mail/welcome.graphql:3',
    ]);
    expect(report.changes[0].message).toBe('User.id was removed.');
  });

  it('only warns when the removed field may be null', async () => {
    const after = { ...users('name: String', ''), ...welcome('name', '') };
    const report = await change(ESTATE, after);
    expect([report.code, ...effectsOf(report)]).toEqual([
      0,
      'warning old-consumer mail old/mail/welcome.graphql:4',
    ]);
    expect((await change(ESTATE, after, ['--strict'])).code).toBe(1);
  });

  it('breaks a consumer that newly selects a new non-null field, but not a nullable one', async () => {
    const report = await change(ESTATE, {
      ...users('age', 'city: String! zip: String age'),
      ...welcome('name', 'city zip'),
    });
    expect(effectsOf(report)).toEqual(['breaking new-consumer mail mail/welcome.graphql:4']);
    expect(report.changes.map(({ message }) => message)).toEqual([
      'User.city: String! was added.',
      'User.zip: String was added.',
    ]);
  });

  it('classifies a replaced enum value in both directions', async () => {
    const { changes } = await change(ESTATE, users('PRO', 'TEAM'));
    expect(
      changes.map(({ message, effects: [effect] }) => [message, effect.direction, effect.message]),
    ).toEqual([
      [
        'Plan lost the value PRO.',
        'new-consumer',
        'UserCreated.plan may be PRO, which it does not know, so the event is invalid.',
      ],
      [
        'Plan gained the value TEAM.',
        'old-consumer',
        'UserCreated.plan may be TEAM, which it does not know, so the event is invalid.',
      ],
    ]);
  });

  it('follows fragments across files and aliases, and not what is skipped', async () => {
    const before = {
      ...ESTATE,
      'mail/welcome.graphql':
        '{ UserCreated { ...Who age @skip(if: true) ... @include(if: false) { plan } } }',
      'mail/who.graphql': 'fragment Who on User {\n  key: id\n}',
    };
    const sdl = USERS.replace('ID!', 'ID').replace('Int!', 'Int').replace('PRO', 'PRO TEAM');
    const report = await change(before, { 'users/events.graphql': sdl });
    expect(effectsOf(report)).toEqual(['breaking old-consumer mail old/mail/who.graphql:2']);
    expect(report.changes[0].effects[0].message).toMatch(/^UserCreated\.key is read as ID! and sent as ID,/);
  });

  it('goes by the keys on the wire, not by the names of fields and types', async () => {
    const renamed = USERS.replace('id: ID!', 'key: ID! @json(name: "id")').replace(/\bUser\b/g, 'Account');
    const harmless = await change(ESTATE, { 'users/events.graphql': renamed, ...welcome('id', 'key') });
    expect([harmless.code, ...effectsOf(harmless)]).toEqual([0]);

    const { changes } = await change(ESTATE, users('name: String', 'name: String @json(name: "full-name")'));
    expect(changes).toMatchObject([
      {
        severity: 'warning',
        message: 'User.name changed its JSON key from "name" to "full-name".',
        effects: [{ direction: 'old-consumer' }, { direction: 'new-consumer' }],
      },
    ]);
  });

  it('takes a service without documents to read every field of the events of others', async () => {
    const before = { ...ESTATE, 'graphql.config.json': config({ ...PROJECTS, audit: { schema: 'users' } }) };
    expect(effectsOf(await change(before, users('age: Int!', 'city: String!')))).toEqual([
      'breaking old-consumer audit old/users/events.graphql:8',
      'breaking new-consumer audit users/events.graphql:8',
    ]);
  });

  it('breaks the consumers of a removed event, though their copy still has it', async () => {
    const report = await change(WITH_COPY, users('UserCreated', 'UserMade'));
    expect(report.changes.map(({ message }) => message)).toEqual([
      'Event UserCreated was removed.',
      'Event UserMade was added.',
    ]);
    expect([report.code, ...effectsOf(report)]).toEqual([
      1,
      'breaking old-consumer mail old/mail/welcome.graphql:1',
    ]);
  });

  it('is told once for a consumer with its own copy, and is not blamed for what was wrong before', async () => {
    const broken = await change(WITH_COPY, users('PRO', 'PRO TEAM'));
    expect([...effectsOf(broken), ...findingsOf(broken)]).toEqual([
      'breaking old-consumer mail old/mail/welcome.graphql:5',
    ]);

    const before = { ...WITH_COPY, ...users('PRO', 'PRO TEAM') };
    const later = await change(before, {
      'users/events.graphql': USERS.replace('PRO', 'PRO TEAM').replace('age: Int!', 'years: Int'),
    });
    expect([...effectsOf(later), ...findingsOf(later)]).toEqual(['error stale-copy mail/welcome.graphql:5']);

    const fixed = await change(before, { 'mail/sdl/copy.graphql': USERS.replace('PRO', 'PRO TEAM') });
    expect([fixed.code, fixed.changes]).toEqual([0, []]);
  });

  it("is the consumer's when it reads something that its copy has and the publisher lacks", async () => {
    const copy = USERS.replace('age', 'city: String! age');
    const { changes } = await change(WITH_COPY, {
      'mail/sdl/copy.graphql': copy,
      ...welcome('name', 'city'),
    });
    expect(changes).toMatchObject([
      { severity: 'breaking', message: '"mail" changed how it reads UserCreated.' },
    ]);
  });

  it('is not compared while the SDL is invalid', async () => {
    const report = await change(ESTATE, users('Int!', 'Nope!'));
    expect([report.code, report.changes, ...findingsOf(report)]).toEqual([
      1,
      [],
      'error sdl users/events.graphql:8',
    ]);
  });

  it('ends on recursive types, and on fragments that multiply', async () => {
    const fragments = Array.from(
      { length: 30 },
      (_, n) => `fragment F${n} on User { a: boss { ...F${n + 1} } b: boss { ...F${n + 1} } }`,
    );
    const sdl = USERS.replace('age', 'boss: User age');
    const before = {
      'graphql.config.json': config({ ...PROJECTS, audit: { schema: 'users' } }),
      'users/events.graphql': sdl,
      'mail/deep.graphql': `{ UserCreated { ...F0 } } ${fragments.join(' ')}\nfragment F30 on User { plan }`,
    };
    const report = await change(before, { 'users/events.graphql': sdl.replace('PRO', 'PRO TEAM') });
    expect(effectsOf(report)).toEqual([
      'breaking old-consumer audit old/users/events.graphql:7',
      'warning old-consumer mail old/mail/deep.graphql:2',
      'warning old-consumer audit old/users/events.graphql:7',
    ]);
  });
});

describe('against files', () => {
  it("takes today's documents for the deployed ones, and the output of merge for the earlier SDL", async () => {
    const folder = workspace(ESTATE);
    folder.write({ 'before.graphql': (await folder.run(['merge'])).stdout, ...users('age: Int!', '') });
    expect((await folder.check(['--against', 'before.graphql'])).code).toBe(0);

    folder.write(users('id: ID!', ''));
    const report = await folder.check(['--against', 'before.graphql']);
    expect([report.code, ...effectsOf(report)]).toEqual([
      1,
      'breaking old-consumer mail mail/welcome.graphql:3',
    ]);
  });

  it('takes the earlier documents if they are among the files', async () => {
    const folder = workspace({
      ...users('id: ID!', ''),
      ...welcome('id', ''),
      'v1/a.graphql': USERS,
      'v1/b.graphql': WELCOME,
    });
    const report = await folder.check([
      '--schema',
      'users',
      '--documents',
      'mail',
      '--against',
      'v1/a.graphql',
      'v1/b.graphql',
    ]);
    expect(effectsOf(report)).toEqual(['breaking old-consumer app v1/b.graphql:3']);
  });

  it.each([
    ['type {', 'v1.graphql:1:6: Syntax Error'],
    ['', 'hold no SDL'],
  ])('is wrong usage when they hold "%s"', async (text, message) => {
    const folder = workspace({ ...ESTATE, 'v1.graphql': text });
    const { code, stderr } = await folder.run(['check', '--against', 'v1.graphql']);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
  });
});
