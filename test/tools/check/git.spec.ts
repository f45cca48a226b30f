import { existsSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { config, effectsOf, findingsOf, workspaces, type Files } from '../cli/workspace';
import { ESTATE, PROJECTS, USERS, WELCOME } from './estate';
import { describeWithGit } from '../../support/git';

const workspace = workspaces();
const WITH_TEAM = USERS.replace('PRO', 'PRO TEAM');
const BROKEN = ['breaking old-consumer mail mail/welcome.graphql:5'];
const AGAINST = ['--against', 'HEAD'];

function committed(before: Files, after: Files = {}) {
  const folder = workspace(before);
  folder.commit();
  folder.write(after);
  return folder;
}

describeWithGit('check against a git ref', () => {
  it('prints each change with whom it breaks and where, and leaves the repository as it was', async () => {
    const folder = committed(ESTATE, { 'users/events.graphql': WITH_TEAM.replace('  age: Int!\n', '') });
    folder.git('tag', '--annotate', '--message', 'One', 'v1');
    const index = readFileSync(join(folder.root, '.git/index'));
    expect(await folder.run(['check', '--against', 'v1'])).toEqual({
      code: 1,
      stderr: '',
      stdout: `Changes since v1:
breaking Plan gained the value TEAM. (users/events.graphql:9:22) [Plan.TEAM:enum-value]
  breaks "mail" (Welcome) as deployed, meeting new events
    mail/welcome.graphql:5:5 at v1: UserCreated.plan may be TEAM, which it does not know, so the event is invalid.
safe     User.age was removed. (users/events.graphql:8:3) [User.age:field]
  for the known consumers only

Known here are only the queries under "documents". A "*" handler, an event class, an inline document, a stream or a service in another repository may read more. "eventbus check --deployed" asks what is deployed.

Failed: 0 errors, 1 breaking change, 0 warnings (2 services, 1 event).
`,
    });
    expect(readFileSync(join(folder.root, '.git/index'))).toEqual(index);
    expect(folder.git('status', '--porcelain', '--ignored')).toBe(' M users/events.graphql\n');
  });

  it('works in a subfolder of the repository, with SDL outside that folder', async () => {
    const before = { 'ü b/events.graphql': USERS, 'apps/mail/welcome.graphql': WELCOME };
    const folder = committed(before, { 'ü b/events.graphql': WITH_TEAM });
    const args = [
      '--schema',
      '..\\ü b\\*.graphql',
      '--documents',
      join(folder.root, 'apps/mail'),
      '--service',
      'mail',
    ];
    expect(effectsOf(await folder.check([...args, ...AGAINST], { cwd: 'apps' }))).toEqual(BROKEN);
  });

  it('reads the config of that commit when it is data, and so knows moved and deleted services', async () => {
    const folder = committed(ESTATE, {
      users: null,
      mail: null,
      'apps/users.graphql': WITH_TEAM,
      'graphql.config.json': config({ users: { schema: 'apps', publishes: 'apps' } }),
    });
    expect(effectsOf(await folder.check(AGAINST))).toEqual(BROKEN);
  });

  it('never runs the config of that commit, and follows files that have moved', async () => {
    const trap = `require('fs').writeFileSync(${JSON.stringify(join(workspace().root, 'ran'))}, '');`;
    const moved = {
      users: { schema: 'a/u.gql', publishes: 'a/u.gql' },
      mail: { schema: 'a/u.gql', documents: 'b' },
    };
    const folder = committed(
      {
        'graphql.config.cjs': `${trap} module.exports = ${config(PROJECTS)}`,
        'users/events.graphql': USERS,
        'mail/welcome.graphql': WELCOME,
      },
      {
        users: null,
        mail: null,
        'a/u.gql': WITH_TEAM,
        'b/w.gql': WELCOME,
        'graphql.config.cjs': `module.exports = ${config(moved)}`,
      },
    );
    const { stdout } = await folder.spawn(['check', '--json', ...AGAINST]).done;
    expect([...effectsOf(JSON.parse(stdout)), ...findingsOf(JSON.parse(stdout))]).toEqual(BROKEN);
    expect(existsSync(JSON.parse(/".*"/.exec(trap)![0]))).toBe(false);
  });

  describe('across a move from events/*.graphql to src/events/*.gql', () => {
    const users = `${USERS}extend type User { sku: Sku }`;
    const before = {
      'events/users.graphql': users,
      'events/scalars.graphql': 'scalar Sku',
      'events/welcome.consumer.graphql': WELCOME,
    };
    const after = {
      events: null,
      'src/events/users.gql': users,
      'src/events/scalars.gql': 'scalar Sku',
      'src/events/welcome.consumer.gql': WELCOME,
    };
    const [schema, documents] = ['src/events/*.gql', 'src/events/*.consumer.gql'];
    const configOf = (schema: string, documents: string) => ({
      'graphql.config.json': config({ app: { schema, documents } }),
    });

    it.each([
      ['patterns', {}, {}, ['--schema', schema, '--documents', documents]],
      [
        'a config',
        configOf('events/*.graphql', 'events/*.consumer.graphql'),
        configOf(schema, documents),
        [],
      ],
    ])('with %s, finds no change but the one that was made', async (_, oldConfig, newConfig, args) => {
      const folder = committed({ ...before, ...oldConfig }, { ...after, ...newConfig });
      expect(await folder.check([...args, ...AGAINST])).toMatchObject({ code: 0, changes: [], findings: [] });

      folder.write({ 'src/events/users.gql': users.replace('PRO', 'PRO TEAM') });
      expect(effectsOf(await folder.check([...args, ...AGAINST]))).toEqual([
        'breaking old-consumer app events/welcome.consumer.graphql:5',
      ]);
    });
  });

  it('sees files that were added and deleted under a glob', async () => {
    const folder = committed(
      {
        ...ESTATE,
        'users/gone.graphql': 'type Query { Gone: User! }',
        'mail/gone.graphql': '{ Gone { id } }',
      },
      {
        'users/gone.graphql': null,
        'mail/gone.graphql': null,
        'users/new.graphql': 'type Query { New: User! }',
        'mail/new.graphql': '{ New { id } }',
      },
    );
    const report = await folder.check(['--schema', 'users/*', '--documents', 'mail/*', ...AGAINST]);
    expect(report.changes.map(({ message }) => message)).toEqual([
      'Event Gone was removed.',
      'Event New was added.',
    ]);
    expect([...effectsOf(report), ...findingsOf(report)]).toEqual([
      'breaking old-consumer app mail/gone.graphql:1',
    ]);
  });

  it('passes when nothing existed at that commit', async () => {
    const report = await committed({}, ESTATE).check(AGAINST);
    expect([report.code, report.findings, report.changes[0].message]).toEqual([
      0,
      [],
      'Event UserCreated was added.',
    ]);
  });

  it('follows links, as to a workspace package in node_modules', async () => {
    const mail = { ...PROJECTS.mail, schema: 'node_modules/users/*.graphql' };
    const audit = { ...PROJECTS.mail, schema: 'audit/*.graphql' };
    const folder = workspace({
      ...ESTATE,
      '.gitignore': 'node_modules',
      'graphql.config.json': config({ ...PROJECTS, mail, audit }),
    });
    for (const name of ['node_modules', 'audit']) mkdirSync(join(folder.root, name));
    symlinkSync('../users', join(folder.root, 'node_modules/users'));
    symlinkSync('../users/events.graphql', join(folder.root, 'audit/link.graphql'));
    folder.commit();
    folder.write({ 'users/events.graphql': WITH_TEAM });
    const report = await folder.check(AGAINST);
    expect([...effectsOf(report), ...findingsOf(report)]).toEqual([
      ...BROKEN,
      BROKEN[0].replace(' mail ', ' audit '),
    ]);
  });

  it('says what it could not compare', async () => {
    const ignored = await committed({ ...ESTATE, '.gitignore': 'users' }).check(AGAINST);
    expect(ignored.findings).toMatchObject([
      { message: expect.stringMatching(/^Not compared: users\/events.graphql. Git does not track/) },
    ]);

    const invalid = await committed({ ...ESTATE, 'users/events.graphql': 'type {' }, ESTATE).check(AGAINST);
    expect([invalid.code, invalid.findings[0].message]).toEqual([
      0,
      expect.stringContaining('since it was invalid at HEAD'),
    ]);

    const deleted = await committed(ESTATE, { mail: null }).check(['--schema', 'users', ...AGAINST]);
    expect(deleted.findings).toMatchObject([
      { message: expect.stringMatching(/^Not compared: mail\/welcome.graphql. They have been deleted/) },
    ]);
  });

  it('takes a ref as text, and one that it does not know as wrong usage', async () => {
    const folder = committed(ESTATE);
    for (const ref of [
      'nope',
      '',
      '--output=made',
      '$(touch made)',
      'HEAD; touch made',
      'HEAD:users',
      'HEAD..HEAD',
      '^HEAD',
    ]) {
      const { code, stderr } = await folder.run(['check', `--against=${ref}`]);
      expect([code, stderr]).toEqual([
        2,
        `error: --against "${ref}" matches no GraphQL file, and git knows no such commit (in a shallow clone, fetch it first).\n`,
      ]);
    }
    expect(folder.git('status', '--porcelain')).toBe('');
  });
});
