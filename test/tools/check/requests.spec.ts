import { loadContract, resultChanges } from '../../../lib/contract';
import { config, effectsOf, workspaces } from '../cli/workspace';
import { itWithGit } from '../../support/git';

const workspace = workspaces();

const CALC = `type Mutation {
  add(a: Int!, b: Int = 1, note: String): Sum!
  admin: Admin!
}
type Admin { reset(scope: Scope, filter: Filter): Boolean! ping: String }
type Sum { value: Int! exact: Boolean! sign: Sign! }
enum Sign { PLUS MINUS }
enum Scope { ALL OWN }
input Filter { older: Int ids: [ID] }
`;

async function severities(from: string, to: string) {
  const folder = workspace({ 'old.graphql': CALC, 'new.graphql': CALC.replace(from, to) });
  const { changes } = await folder.check(['--schema', 'new.graphql', '--against', 'old.graphql']);
  return changes.map(({ severity, message }) => `${severity}: ${message}`);
}

describe('check, on requests', () => {
  it.each([
    ['admin: Admin!', '', 'breaking: Mutation.admin was removed.'],
    ['ping: String', '', 'breaking: Admin.ping was removed.'],
    ['admin:', 'sub: Int admin:', 'safe: Mutation.sub was added.'],
    ['note: String', 'note: String, c: Int!', 'breaking: Mutation.add(c:) was added as Int!.'],
    ['note: String', 'note: String, c: Int! = 0', 'safe: Mutation.add(c:) was added as Int!.'],
    [', note: String', '', 'breaking: Mutation.add(note:) was removed.'],
    ['note: String', 'note: String!', 'breaking: Mutation.add(note:) changed from String to String!.'],
    ['a: Int!', 'a: Float', 'safe: Mutation.add(a:) changed from Int! to Float.'],
    ['a: Int!', 'a: [Int!]!', 'breaking: Mutation.add(a:) changed from Int! to [Int!]!.'],
    ['= 1', '= 2', 'warning: Mutation.add(b:) changed its default from 1 to 2.'],
    ['ALL OWN', 'ALL', 'breaking: Scope lost the value OWN.'],
    ['ALL OWN', 'ALL OWN TEAM', 'safe: Scope gained the value TEAM.'],
    ['[ID]', '[ID!]', 'breaking: Filter.ids changed from [ID] to [ID!].'],
    ['older: Int', 'older: Int by: ID!', 'breaking: Filter.by was added as ID!.'],
    ['PLUS', 'PLUS ZERO', 'warning: Sign gained the value ZERO.'],
  ])('classifies "%s" becoming "%s"', async (from, to, expected) => {
    expect(await severities(from, to)).toEqual([expected]);
  });

  it.each([
    ['value: Int!', 'value: Int'],
    ['value: Int!', 'value: Float!'],
    ['value: Int!', 'value: [Int!]!'],
    ['exact: Boolean!', ''],
    ['exact: Boolean!', 'exact: Boolean! more: Int!'],
    ['sign: Sign!', 'sign: String!'],
    ['PLUS MINUS', 'PLUS'],
    ['): Sum!', '): Sum'],
  ])('agrees with a running client on the result changing from "%s" to "%s"', async (from, to) => {
    const resultOf = (schema: string) =>
      loadContract({ schema }, [])!.schema.getMutationType()!.getFields().add.type;
    const isRefused = resultChanges(resultOf(CALC), resultOf(CALC.replace(from, to))).length > 0;
    expect(await severities(from, to)).toEqual([expect.stringMatching(isRefused ? /^breaking/ : /^safe/)]);
  });

  itWithGit('names the callers that have written documents, where they use what has changed', async () => {
    const folder = workspace({
      'graphql.config.json': config({
        calc: { schema: 'calc', publishes: 'calc' },
        shop: { schema: 'copy', documents: 'shop' },
        other: { schema: 'other', publishes: 'other' },
      }),
      'calc/a.graphql': CALC,
      'copy/a.graphql': CALC,
      'other/a.graphql': 'type Mutation { add: Int }',
      'shop/a.graphql': 'mutation Add {\n  add(a: 1) {\n    value\n  }\n}\nmutation Ping { admin { ping } }',
    });
    folder.commit();
    folder.write({
      'calc/a.graphql': CALC.replace('value: Int! exact: Boolean!', '').replace('scope: Scope,', ''),
    });
    const report = await folder.check(['--against', 'HEAD']);
    expect(
      report.changes.map((change) => [change.message, ...effectsOf({ ...report, changes: [change] })]),
    ).toEqual([
      ['Sum.value was removed.', 'breaking caller', 'breaking caller shop shop/a.graphql:3'],
      ['Sum.exact was removed.', 'breaking caller'],
      ['Admin.reset(scope:) was removed.', 'breaking caller'],
    ]);

    folder.write({ 'calc/a.graphql': CALC.replace(/add.*/, '') });
    expect(effectsOf(await folder.check(['--against', 'HEAD']))).toEqual([
      'breaking caller',
      'breaking caller shop shop/a.graphql:2',
    ]);
  });
});
