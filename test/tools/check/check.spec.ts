import { config, findingsOf, workspaces } from '../cli/workspace';
import { ESTATE, PROJECTS, USERS, WELCOME, WITH_COPY } from './estate';

const workspace = workspaces();

describe('check', () => {
  it('passes a sound system, from any subfolder', async () => {
    expect(await workspace(ESTATE).run(['check'], { cwd: 'mail' })).toEqual({
      code: 0,
      stdout: 'Passed: 0 errors, 0 warnings (2 services, 1 event).\n',
      stderr: '',
    });
  });

  it('reports a syntax error once, though two services list the file', async () => {
    const report = await workspace({ ...ESTATE, 'users/more.graphql': 'type A {\n  b: \n}' }).check();
    expect([report.code, ...findingsOf(report)]).toEqual([1, 'error sdl users/more.graphql:3']);
  });

  it('reports an invalid document at its line', async () => {
    const report = await workspace({
      ...ESTATE,
      'mail/welcome.graphql': WELCOME.replace('name', 'nmae'),
    }).check();
    expect([report.code, ...findingsOf(report)]).toEqual([1, 'error document mail/welcome.graphql:4']);
    expect(report.findings[0].message).toBe('Type "User" has no field "nmae". Did you mean "name"?');
  });

  it('takes a scalar whose implementation is in the code', async () => {
    const folder = workspace({
      ...ESTATE,
      'users/more.graphql': 'scalar Money extend type User { owes: Money }',
    });
    expect((await folder.check()).findings).toEqual([]);
  });

  it('lists deprecated fields still read and events that nobody consumes, and passes', async () => {
    const sdl = USERS.replace('name: String', 'name: String @deprecated(reason: "Use id.")')
      .replace('age: Int!', 'age: Int! @deprecated')
      .concat('extend type Query { UserDeleted: User! }');
    const report = await workspace({ ...WITH_COPY, 'users/events.graphql': sdl }).check(['--strict']);
    expect([report.code, ...findingsOf(report)]).toEqual([
      0,
      'notice deprecated mail/welcome.graphql:4',
      'notice unconsumed users/events.graphql:11',
    ]);
    expect(report.findings[0].message).toBe('"mail" (Welcome) reads User.name, which is deprecated: Use id.');
  });

  it("holds a consumer's stale copy against the publisher's SDL", async () => {
    const folder = workspace({
      ...WITH_COPY,
      'users/events.graphql': USERS.replace('age: Int!', 'city: String'),
    });
    expect((await folder.check()).findings).toEqual([]);

    folder.write({ 'users/events.graphql': USERS.replace('name: String', '') });
    expect(findingsOf(await folder.check())).toEqual(['warning stale-copy mail/welcome.graphql:4']);
    expect([(await folder.check()).code, (await folder.check(['--strict'])).code]).toEqual([0, 1]);

    folder.write({ 'users/events.graphql': USERS.replace('PRO', 'PRO TEAM') });
    const report = await folder.check();
    expect([report.code, ...findingsOf(report)]).toEqual([1, 'error stale-copy mail/welcome.graphql:5']);
  });
});

describe('owners', () => {
  const owned = (owner: string) => USERS.replace('User!', `User! @event(owner: "${owner}")`);
  const messagesOf = async (files: Record<string, string>) =>
    (await workspace({ ...ESTATE, ...files }).check()).findings.map(({ message }) => message);

  it('refuses two services that publish one event', async () => {
    const projects = { ...PROJECTS, mail: { ...PROJECTS.mail, publishes: 'users/*.graphql' } };
    expect(await messagesOf({ 'graphql.config.json': config(projects) })).toEqual([
      'Event "UserCreated" has 2 owners: "users", "mail". Keep it in the "publishes" of one service, or rename one.',
    ]);
  });

  it('refuses copies that name two owners', async () => {
    const files = { 'a.graphql': owned('a'), 'b.graphql': owned('b') };
    const projects = { x: { schema: 'a.graphql' }, y: { schema: 'b.graphql' } };
    expect(await messagesOf({ ...files, 'graphql.config.json': config(projects) })).toEqual([
      expect.stringContaining('has 2 owners: "a", "b"'),
    ]);
  });

  it('refuses an owner that the bus would not let publish, and takes the name from the config', async () => {
    const files = { 'users/events.graphql': owned('accounts') };
    expect(await messagesOf(files)).toEqual([expect.stringContaining('is in the "publishes" of "users"')]);
    const renamed = config({ ...PROJECTS, users: { ...PROJECTS.users, service: 'accounts' } });
    expect(await messagesOf({ ...files, 'graphql.config.json': renamed })).toEqual([]);
  });

  it('refuses a copy of an event that its owner no longer has', async () => {
    const files = {
      'mail/sdl/copy.graphql': `${USERS} extend type Query { Gone: User! @event(owner: "users") }`,
    };
    const report = await workspace({ ...WITH_COPY, ...files }).check();
    expect(report.findings[0].message).toContain('"Gone" has the owner "users", which does not publish it');
  });

  it('infers the owner from a folder of its name, and otherwise claims nothing', async () => {
    const files = { 'users/events.graphql': USERS.replace('PRO', 'PRO TEAM'), 'copy.graphql': USERS };
    const audit = { schema: 'copy.graphql' };
    const folder = workspace({
      ...files,
      'graphql.config.json': config({ users: { schema: 'users' }, audit }),
    });
    expect(findingsOf(await folder.check([], { cwd: 'users' }))).toEqual([
      'error stale-copy ../copy.graphql:7',
    ]);

    folder.write({ 'graphql.config.json': config({ accounts: { schema: 'users' }, audit }) });
    const report = await folder.check();
    expect([report.code, ...findingsOf(report)]).toEqual([0, 'warning unchecked copy.graphql:2']);
  });
});

describe('the config', () => {
  it.each([
    [
      'a URL',
      { a: { schema: 'http://user:secret@127.0.0.1:1/graphql' } },
      'has a URL in "schema", and nothing is fetched',
    ],
    ['a misspelt setting', { a: { schema: 'users', publish: 'users' } }, 'Did you mean "publishes"?'],
    ['no schema', { a: { schema: undefined } }, 'has no "schema"'],
    [
      'one name twice',
      { a: { schema: 'users' }, b: { schema: 'users', service: 'a' } },
      'Two projects are the service "a"',
    ],
  ])('is wrong usage with %s', async (_, projects, message) => {
    const { code, stderr } = await workspace({ ...ESTATE, 'graphql.config.json': config(projects) }).run([
      'check',
    ]);
    expect([code, stderr]).toEqual([2, expect.stringContaining(message)]);
    expect(stderr).not.toContain('secret');
  });

  it('is not quoted when it cannot be parsed', async () => {
    const { code, stderr } = await workspace({ '.graphqlrc.yml': 'token: secret\n  schema: [a' }).run([
      'check',
    ]);
    expect([code, stderr]).toEqual([2, expect.stringContaining('Cannot read the GraphQL config')]);
    expect(stderr).not.toContain('secret');
  });

  it('may leave out projects and files, and says that code is not read', async () => {
    const yaml = `projects:
      api: { schema: 'http://127.0.0.1:1/graphql', extensions: { eventbus: false } }
      mail: { schema: users, documents: 'mail/*.{ts,graphql}', exclude: mail/draft.graphql }`;
    const folder = workspace({
      ...ESTATE,
      'other.yml': yaml,
      'mail/a.ts': 'throw 1;',
      'mail/draft.graphql': '{',
    });
    const report = await folder.check(['--config', 'other.yml']);
    expect([report.services, ...findingsOf(report)]).toEqual([1, 'warning unchecked']);
  });

  it('fails the check with a pattern that matches nothing', async () => {
    const folder = workspace(ESTATE);
    folder.write({ mail: null });
    const { code, findings } = await folder.check();
    expect([code, findings[0].message]).toEqual([
      1,
      expect.stringContaining('No GraphQL file matches "mail/*.graphql"'),
    ]);
  });
});
