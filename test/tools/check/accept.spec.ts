import { findingsOf, workspaces } from '../cli/workspace';
import { changesIn, ESTATE, users, USERS, welcome, WITH_COPY } from './estate';

const workspace = workspaces();
const change = changesIn(workspace);
const accept = (...names: string[]) => names.flatMap((name) => ['--accept', name]);

describe('the name of a change', () => {
  it.each([
    ['PRO', 'PRO TEAM', 'Plan.TEAM:enum-value'],
    ['FREE', '', 'Plan.FREE:enum-value'],
    ['id: ID!', '', 'User.id:field'],
    ['id: ID!', 'id: ID', 'User.id:type'],
    ['id: ID!', 'id: ID! @json(name: "key")', 'User.id:json-key'],
    ['User!', 'User! @event(routingKey: "u.<id>")', 'UserCreated:routing-key'],
    ['User!', 'User! @event(exchange: "x")', 'UserCreated:exchange'],
    ['User!', 'User! @event(envelope: BARE)', 'UserCreated:envelope'],
    ['UserCreated', 'UserMade', 'UserCreated:event'],
  ])('from "%s" to "%s" is %s, for the change and for each effect', async (from, to, name) => {
    const [first] = (await change(ESTATE, users(from, to))).changes;
    expect(first.name).toBe(name);
    expect([...new Set(first.effects.map((effect) => effect.name))]).toEqual([name]);
  });

  it('names operations and their arguments', async () => {
    const requests = (fields: string) => ({ 'users/requests.graphql': `type Mutation { ${fields} }` });
    const before = { ...ESTATE, ...requests('ban(id: ID, days: Int = 1, why: ID): Int, pardon: Int') };
    const { changes } = await change(before, requests('ban(id: ID!, days: Int = 2): Int'));
    expect(changes.map(({ name }) => name).sort()).toEqual([
      'Mutation.ban.days:default',
      'Mutation.ban.id:type',
      'Mutation.ban.why:input',
      'Mutation.pardon:field',
    ]);
  });
});

describe('--accept', () => {
  it('passes an enum value that is added to shared SDL, and still lists it', async () => {
    const folder = workspace({ ...ESTATE, 'v1.graphql': USERS, ...users('PRO', 'PRO TEAM') });
    const args = ['check', '--strict', '--against', 'v1.graphql', ...accept('Plan.TEAM:enum-value')];
    const { code, stdout } = await folder.run(args);
    expect([code, ...stdout.split('\n')]).toEqual([
      0,
      'Changes since v1.graphql:',
      'accepted Plan gained the value TEAM. (users/events.graphql:10:22) [Plan.TEAM:enum-value]',
      '  breaks "mail" (Welcome) as deployed, meeting new events',
      '    mail/welcome.graphql:5:5: UserCreated.plan may be TEAM, which it does not know, so the event is invalid.',
      '',
      'Passed: 0 errors, 0 breaking changes, 0 warnings, 1 accepted (2 services, 1 event).',
      '',
    ]);
  });

  it('accepts only what it names, and may be repeated', async () => {
    const after = users('PRO', 'PRO TEAM GOLD');
    const one = await change(ESTATE, after, accept('Plan.TEAM:enum-value'));
    expect([one.code, ...one.changes.map(({ severity, accepted }) => [severity, accepted])]).toEqual([
      1,
      ['breaking', true],
      ['breaking', undefined],
    ]);
    expect((await change(ESTATE, after, accept('Plan.TEAM:enum-value', 'Plan.GOLD:enum-value'))).code).toBe(
      0,
    );
  });

  it('reports a name that matches nothing', async () => {
    const report = await change(ESTATE, users('PRO', 'PRO TEAM'), accept('Plan.TAEM:enum-value'));
    expect([report.code, ...findingsOf(report)]).toEqual([1, 'warning unmatched-accept']);
    expect(report.findings[0].message).toBe(
      '--accept "Plan.TAEM:enum-value" matches no change. Did you mean "Plan.TEAM:enum-value"?',
    );
  });

  it('covers a stale copy by the same name', async () => {
    const folder = workspace({ ...WITH_COPY, ...users('PRO', 'PRO TEAM') });
    const report = await folder.check(accept('Plan.TEAM:enum-value'));
    expect(report).toMatchObject({ code: 0, findings: [{ code: 'stale-copy', accepted: true }] });
  });

  it('does not cover a document that is invalid', async () => {
    const after = users('id: ID!', '');
    expect((await change(ESTATE, after, accept('User.id:field'))).code).toBe(1);
    expect((await change(ESTATE, { ...after, ...welcome('id', '') }, accept('User.id:field'))).code).toBe(0);
  });
});
