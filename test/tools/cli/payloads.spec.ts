import fc from 'fast-check';
import { isExact } from '../../../lib/contract/json/is-exact';
import { PayloadFile } from '../../../lib/tools/cli/payloads/payload-file';
import { scanJson, skipSpace } from '../../../lib/tools/cli/payloads/scan-json';
import { workspaces } from './workspace';

const workspace = workspaces();
const SDL = `type Query { E: P! Keyed: P! @event(routingKey: "p.<text>", owner: "shop") }
  type P { n: Int! text: String big: BigInt at: DateTime items: [P!] }`;

async function dryRun(stdin: string | Buffer, topic = 'E') {
  const args = ['publish', topic, '-', '--schema', 'a.graphql', '--dry-run'];
  const { code, stdout, stderr } = await workspace({ 'a.graphql': SDL }).run(args, { stdin });
  return [code, ...(stdout + stderr).trimEnd().split('\n')];
}

describe('payload files', () => {
  it.each([
    ['JSON Lines', '{"n":1}\r\n\r\n{"n":2}'],
    ['an array', '[\n  {"n":1},\n  {"n":2}\n]\n'],
    ['indented objects in a row', '{\n  "n": 1\n}\n{\n  "n": 2\n}\n'],
    ['two files with byte-order marks, joined', '\uFEFF{"n":1}\n\uFEFF{"n":2}\n'],
  ])('may be %s', async (_, text) => {
    expect(new PayloadFile(text).records.map(({ payload }) => payload)).toEqual([{ n: 1 }, { n: 2 }]);
    expect(await dryRun(text)).toEqual([0, 'Checked 2 E events. Nothing was published.']);
  });

  it('have every bad line reported, without their values', async () => {
    const lines = [
      '{"n":"secret"}',
      '{"n":1,"text":secret}',
      '{"n":1',
      '{"n":1}',
      '{"n":1,"n":2}',
      '{"n":1,"big":1.00000000000000000001}',
      '5',
      '{"text":"secret',
    ];
    expect(await dryRun(lines.join('\n'))).toEqual([
      1,
      '<stdin>:1: n: Expected Int!, found a string.',
      '<stdin>:2: Not valid JSON (column 15). Expected a JSON value.',
      '<stdin>:3: Not valid JSON. The value that starts here is not closed.',
      '<stdin>:5: n: This key stands twice, and one value would be lost.',
      '<stdin>:6: big: This number would be rounded. Write it as a string, for a type such as BigInt, ID or String.',
      '<stdin>:7: Expected P!, found a number.',
      '<stdin>:8: Not valid JSON. The value that starts here is not closed.',
      'Nothing was published.',
    ]);
  });

  it('have each issue of an indented payload reported at its own line', async () => {
    const text = JSON.stringify([{ n: 1 }, { n: 1, at: 'noon', items: [{ txet: '' }] }], undefined, 2);
    expect(await dryRun(text)).toEqual([
      1,
      '<stdin>:7: at: Expected DateTime, found a string that it does not accept.',
      '<stdin>:9: items[0].n: Expected Int!, found nothing.',
      '<stdin>:10: items[0].txet: P has no such field. Did you mean "text"?',
      'Nothing was published.',
    ]);
  });

  it.each([
    ['empty', '', 'There is no payload'],
    ['an empty array', '[]', 'There is no payload'],
    ['in a legacy encoding', Buffer.from('{"n":1,"text":"\xe9"}', 'latin1'), 'not valid UTF-8 (line 1)'],
    [
      'nested without end',
      '{"n":1,"items":['.repeat(20_000) + ']}'.repeat(20_000),
      'Nested deeper than 64 levels',
    ],
    [
      'too large for a message',
      `{"n":1,"text":"${'x'.repeat(2 ** 23)}"}`,
      '<stdin>:1: It takes 8388625 bytes',
    ],
  ])('are refused when %s', async (_, text, message) => {
    expect((await dryRun(text)).slice(0, 2)).toEqual([1, expect.stringContaining(message)]);
  });

  it('have their routing keys checked too', async () => {
    expect((await dryRun('{"n":1,"text":"a"}\n{"n":1,"text":"a.b"}', 'Keyed'))[1]).toBe(
      '<stdin>:2: Cannot publish "Keyed": the routing word <text> holds a dot. Pass it without dots in --routing-param.',
    );
  });

  it('tell numbers that survive from those that would change', () => {
    const exact = [
      '0',
      '-0',
      '0.1',
      '1.50',
      '1E3',
      '100e-2',
      '0.000001',
      '1e-7',
      '9007199254740991',
      '1e21',
      '0e999',
    ];
    const changed = [
      '9007199254740993',
      '0.12345678901234567891',
      '1e400',
      '1e-400',
      '-12345678901234567890',
    ];
    expect([...exact, ...changed].filter(isExact)).toEqual(exact);
  });

  it('are JSON exactly when JSON.parse says so', () => {
    const accepts = (read: () => unknown) => {
      try {
        return read() !== false;
      } catch {
        return false;
      }
    };
    const edit = fc.constantFrom('', ...'{}[]",:\\ \n0.e-tu');
    fc.assert(
      fc.property(fc.json({ maxDepth: 3 }), fc.nat(), fc.nat(1), edit, (json, position, cut, insert) => {
        const at = position % json.length;
        const text = json.slice(0, at) + insert + json.slice(at + cut);
        const scanned = accepts(() => skipSpace(text, scanJson(text, skipSpace(text, 0))) === text.length);
        return scanned === accepts(() => [JSON.parse(text)]);
      }),
      { numRuns: 1000 },
    );
  });
});
