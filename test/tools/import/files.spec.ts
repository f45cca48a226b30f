import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { closed, importEvent, importFiles, META } from './support/import-files';

const text = { type: 'string' };
const event = (properties: object, $meta: unknown = META) => ({ $meta, ...closed(properties) });

describe('references', () => {
  it('shares one type among events, from a file outside the folder', () => {
    const price = { $ref: '../../common types.json#/definitions/money', description: 'With tax.' };
    const { sdl, problems } = importFiles(
      {
        'events/a/one.json': event({ price }),
        'events/b/two.json': event({ price }, { name: 'F' }),
        'common types.json': {
          definitions: { money: closed({ unit: { $ref: '#/$defs/a~1b' } }) },
          $defs: { 'a/b': text },
        },
      },
      'events',
    );
    expect(problems).toEqual([]);
    expect(sdl.match(/"With tax."\n {2}price: Money\n/g)).toHaveLength(2);
    expect(sdl.match(/type Money.*\n.*/g)).toEqual(['type Money {\n  unit: String']);
  });

  it('follows recursion, within a file and across files', () => {
    const { field, consume } = importEvent(closed({ parent: { $ref: '#' }, box: { $ref: 'box.json' } }), {
      'box.json': closed({ items: { type: 'array', items: { $ref: 'e.json' } } }),
    });
    expect([field('parent'), field('box'), field('items', 'Box')].map(({ type }) => String(type))).toEqual([
      'E',
      'Box',
      '[E!]',
    ]);
    expect(consume({ box: { items: [{}] } })).toEqual({
      parent: null,
      box: { items: [{ parent: null, box: null }] },
    });
  });

  it('ends at references that only go round', () => {
    const { field } = importEvent(closed({ a: { $ref: '#/properties/b' }, b: { $ref: '#/properties/a' } }));
    expect(String(field('a').type)).toBe('JSON');
  });

  it('finds a local file by its $id, and a schema by its anchor', () => {
    const { field } = importEvent(closed({ a: { $ref: 'https://schemas.example/common#flag' } }), {
      'z.json': { $id: 'https://schemas.example/common', $defs: { x: { $anchor: 'flag', type: 'boolean' } } },
    });
    expect(String(field('a').type)).toBe('Boolean');
  });

  it('makes a remote reference JSON, and does not fetch it', async () => {
    const asked: unknown[] = [];
    const server = createServer((request, response) => response.end(String(asked.push(request.url))));
    await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
    try {
      const site = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
      const { consume, warnings } = importEvent(closed({ route: { $ref: `${site}/route.json` } }));
      expect(consume({ route: { legs: [1, null] } })).toEqual({ route: { legs: [1, null] } });
      expect(warnings).toEqual([
        `e.json: E.route: Its $ref "${site}/route.json" is remote and was not fetched, so it is JSON: passed on whole, and not checked.`,
      ]);
      await (await fetch(`${site}/last`)).text();
      expect(asked).toEqual(['/last']);
    } finally {
      server.closeAllConnections();
      server.close();
    }
  });
});

describe('files as people save them', () => {
  const json = JSON.stringify(event({ größe: { ...text, description: 'Maß 😀' } }), null, 2);
  const utf16 = Buffer.from(`\uFEFF${json}`, 'utf16le');

  it.each([
    ['a byte-order mark', `\uFEFF${json}`],
    ['CRLF', json.replaceAll('\n', '\r\n')],
    ['UTF-16 LE', utf16],
    ['UTF-16 BE', Buffer.from(utf16).swap16()],
  ])('reads %s alike', (_, content) => {
    const clean = importFiles({ 'e.json': json });
    expect(clean.sdl).toContain('Maß 😀');
    expect(importFiles({ 'my [events]/E.JSON': content })).toEqual(clean);
  });

  it('skips a broken file that defines no event, and says so', () => {
    const { warnings, problems } = importFiles({ 'e.json': json, 'tsconfig.json': '{ // strict\n}' });
    expect(problems).toEqual([]);
    expect(warnings).toEqual([expect.stringMatching(/^tsconfig.json:1:3: .* was skipped\.$/)]);
  });
});

describe('problems', () => {
  it.each<[unknown, string]>([
    ['{\n  "$meta": {},\n}', 'e.json:3:1: The file is not valid JSON.'],
    [Buffer.from('{"é":1}', 'latin1'), 'Cannot read e.json: The text is not valid UTF-8 (line 1).'],
    [{}, 'No .json file in <folder> has a "$meta" block'],
    [event({}, 'E'), 'e.json: $meta is not an object.'],
    [event({}, {}), 'e.json: $meta has no "name".'],
    [event({}, { ...META, accessControl: true }), 'e.json: $meta.accessControl must be text'],
    [
      event({}, { ...META, routingKey: 'a.{b' }),
      'e.json: $meta.routingKey is not valid. "{" is never closed',
    ],
    [{ $meta: META, type: 'array' }, 'e.json: The payload is not an object'],
    [event({ a: { type: 'strin' } }), 'e.json: "strin" is no JSON Schema type. Did you mean "string"?'],
    [
      event({ a: { $ref: '#/nope' } }),
      'e.json: The $ref "#/nope" leads nowhere. e.json has no schema there.',
    ],
    [event({ a: { $ref: 'gone.json' } }), 'Cannot read gone.json: There is no such file.'],
    [`{"$meta":{"name":"E"},${'"not":{'.repeat(50_000)}${'}'.repeat(50_001)}`, 'is nested too deeply'],
  ])('prints nothing, and names the cause (%#)', (content, message) => {
    expect(importFiles({ 'e.json': content })).toMatchObject({
      sdl: '',
      problems: [expect.stringContaining(message)],
    });
  });

  it('names both files that define one event', () => {
    expect(importFiles({ 'a.json': event({}), 'b.json': event({}) }).problems).toEqual([
      'b.json: a.json defines "E" too. Rename one.',
    ]);
  });

  it('refuses a path that is no folder', () => {
    expect(importFiles({}, 'gone').problems).toEqual([expect.stringContaining('gone is not a folder.')]);
  });
});
