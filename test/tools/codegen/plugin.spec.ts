import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { print } from 'graphql';
import loadSdl from 'nestjs-graphql-eventbus/codegen';
import { generate } from './generate';

const SDL = 'type Query { Ping: Ping!, Pong: Ping! } type Ping { n: Int! }';

describe('the codegen plugin', () => {
  it('refuses two operations whose types would have one name', async () => {
    await expect(generate(SDL, 'query Seen { Ping { n } }\nquery SeenEvent { Pong { n } }')).rejects.toThrow(
      /consumer\.graphql:2:\d+: This operation and "Seen" at consumer\.graphql:1:\d+ would both have the type SeenEvent\. Rename one\./,
    );
  });

  it('refuses a query that the bus would refuse', async () => {
    await expect(generate(SDL, 'query Both { Ping { n } Pong { n } }')).rejects.toThrow(
      'Operation "Both" selects 2 events (Ping, Pong). Write one query for each event.',
    );
  });

  it.each([
    [{ publishes: 5 }, 'Option "publishes" must be a path or a glob, or a list of them, but is 5.'],
    [{ publishes: 'nowhere/*.graphql' }, 'No GraphQL file matches "nowhere/*.graphql" of "publishes"'],
    [
      { scalars: { Money: { input: 'string' } } },
      'Option "scalars.Money" must be a type, or { input, output }',
    ],
  ])('refuses the config %j', async (config: any, message) => {
    await expect(generate(SDL, '', config)).rejects.toThrow(message);
  });

  it('writes the same file whatever the order of events, types and queries', async () => {
    const [a, b] = ['query A { Ping { n } }', 'query B { Pong { n } }'];
    const reordered = 'type Ping { n: Int! } type Query { Pong: Ping! } extend type Query { Ping: Ping! }';
    expect(await generate(reordered, b + a)).toBe(await generate(SDL, a + b));
  });

  it('names the package to install when a standard plugin is missing', async () => {
    await jest.isolateModulesAsync(async () => {
      jest.doMock('@graphql-codegen/typescript', () => {
        const error = new Error("Cannot find module '@graphql-codegen/typescript'");
        throw Object.assign(error, { code: 'MODULE_NOT_FOUND' });
      });
      await expect(require('./generate').generate(SDL)).rejects.toThrow(
        'npm install @graphql-codegen/typescript',
      );
    });
    jest.dontMock('@graphql-codegen/typescript');
  });
});

describe('the schema loader', () => {
  it("reads UTF-16, and declares a well-known scalar unless another pointer's file defines the name", () => {
    const cwd = mkdtempSync(join(tmpdir(), 'eventbus-loader-'));
    try {
      writeFileSync(join(cwd, 'a.graphql'), '\uFEFFtype T { at: DateTime, in: Currency }', 'utf16le');
      writeFileSync(join(cwd, 'b.graphql'), 'enum Currency { EUR }');
      const { document } = loadSdl('a.graphql', { cwd }, { 'a.graphql': {}, 'b.graphql': {} });
      expect(print(document).match(/scalar \w+/g)).toEqual(['scalar DateTime']);
    } finally {
      rmSync(cwd, { recursive: true });
    }
  });
});
