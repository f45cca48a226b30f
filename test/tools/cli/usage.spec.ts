import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSchema } from 'graphql';
import { ESTATE, USERS, WELCOME, WITH_COPY } from '../check/estate';
import { config, effectsOf, workspaces } from './workspace';
import { itWithGit } from '../../support/git';

const workspace = workspaces();

describe('the command', () => {
  it('has help for each command', async () => {
    const folder = workspace();
    for (const command of [
      '',
      'check',
      'merge',
      'catalog',
      'pull',
      'forget',
      'import',
      'publish',
      'tail',
      'dead',
      'dead replay',
    ]) {
      const { code, stdout } = await folder.run([...command.split(' ').filter(Boolean), '--help']);
      expect([code, stdout]).toEqual([0, expect.stringMatching(`^Usage: eventbus ${command}`)]);
    }
  });

  it.each([
    ['', 'Usage: eventbus'],
    ['chekc', 'Did you mean check?'],
    ['check --nope', "unknown option '--nope'"],
    ['check --schema nowhere/*.graphql', 'No GraphQL file matches --schema "nowhere/*.graphql"'],
    ['check --documents mail', '--documents needs --schema'],
    ['check --config nope.yml', 'There is no file "nope.yml"'],
    ['check --config graphql.config.json --schema users', 'Pass either --config or --schema'],
    ['check --service mail', 'Leave out --service'],
    ['merge --service mial', 'Did you mean "mail"?'],
    ['catalog --format pdf', 'Allowed choices are html, asyncapi'],
    ['import nowhere', 'There is no folder "nowhere"'],
    ['publish UserCreated', "missing required argument 'file'"],
    ['publish UserCreatd - --dry-run', 'Did you mean "UserCreated"?'],
    ['publish UserCreated nope.json --dry-run', 'There is no file "nope.json"'],
    ['publish UserCreated - --dry-run --metadata eventbus-x=1', 'which is reserved'],
    ['tail UserCreated', 'Name the broker with --url or RABBITMQ_URL'],
    ['tail UserCreated --limit 0', 'a whole number from 1'],
    ['dead list a --url amqp://127.0.0.1:1 --exchange amq.topic', 'which RabbitMQ reserves'],
  ])('exits with 2 for "%s"', async (line, message) => {
    const result = await workspace(ESTATE).run(line.split(' ').filter(Boolean));
    expect(result).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(message) });
  });

  it.each([
    ['dead', 'list', 'a', '--ulr=amqp://me:s3cret@127.0.0.1:1'],
    ['dead', 'amqp://me:s3cret and more@127.0.0.1:1'],
    ['dead', 'list', 'a', '--limit', 'amqp://me:s3cret@127.0.0.1:1'],
    ['dead', 'list', 'a', '--url', 'amqp://me:12/s3cret@127.0.0.1:1'],
    ['dead', 'list', 'a', '--url', 'me:s3cret@127.0.0.1:1'],
  ])('hides the password in a mistaken call (%#)', async (...args) => {
    const { code, stdout, stderr } = await workspace().run(args);
    expect(code).toBe(2);
    expect(stdout + stderr).not.toContain('s3cret');
  });

  it('gives its exit codes as a process, and ends quietly when its reader leaves', async () => {
    const fields = Array.from({ length: 3000 }, (_, n) => `"${'x'.repeat(100)}" f${n}: Int`).join(' ');
    const folder = workspace({ ...ESTATE, 'large.graphql': `type A { ${fields} }` });
    const piped = folder.spawn(['merge', '--schema', 'large.graphql']);
    piped.child.stdout.once('data', () => piped.child.stdout.destroy());
    const failed = folder.spawn(['check', '--schema', 'large.graphql', '--documents', 'mail']);
    const results = await Promise.all([piped.done, failed.done, folder.spawn(['nope']).done]);
    expect(results.map(({ code }) => code)).toEqual([0, 1, 2]);
    expect(results[0].stderr).toBe('');
  });
});

describe('merge', () => {
  it("prints SDL that graphql-js accepts, with the publisher's types and not a stale copy's", async () => {
    const sdl = `${USERS.replace('PRO', 'PRO TEAM').replace('User!', 'User! @event(owner: "users")')} type Mutation { ban(who: Who!): Boolean } input Who { id: ID }`;
    const { code, stdout } = await workspace({ ...WITH_COPY, 'users/events.graphql': sdl }).run(['merge']);
    const schema: any = buildSchema(stdout);
    expect(code).toBe(0);
    expect(
      schema
        .getType('Plan')
        .getValues()
        .map(({ name }) => name),
    ).toEqual(['FREE', 'PRO', 'TEAM']);
    expect(Object.keys(schema.getMutationType().getFields())).toEqual(['ban']);
    expect(stdout).toContain('UserCreated: User! @event(owner: "users")');
  });

  it('names both files when two publishers mean different types by one name', async () => {
    const folder = workspace({
      'graphql.config.json': config({ a: { schema: 'a.gql' }, b: { schema: 'b.gql' } }),
      'a.gql': 'type Query { A: P! } type P { a: Int }',
      'b.gql': 'type Query { B: P! } type P { b: Int }',
    });
    expect(await folder.run(['merge'])).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining('b.gql:1:27: Type "P" is defined in two ways, here and at a.gql:1:27'),
    });
    expect((await folder.run(['merge', '--service', 'b'])).stdout).toBe(
      'type Query {\n  B: P!\n}\n\ntype P {\n  b: Int\n}\n',
    );
  });
});

describe('catalog and import', () => {
  it('writes HTML to a file, and AsyncAPI to standard output', async () => {
    const folder = workspace(ESTATE);
    expect(await folder.run(['catalog', '--out', 'site/events.html'])).toEqual({
      code: 0,
      stdout: '',
      stderr: 'Wrote site/events.html.\n',
    });
    expect(readFileSync(join(folder.root, 'site/events.html'), 'utf8')).toMatch(
      /^<!doctype html>.*UserCreated/is,
    );
    const { stdout } = await folder.run(['catalog', '--format', 'asyncapi']);
    expect(JSON.parse(stdout).asyncapi).toMatch(/^3\./);
  });

  it('writes no catalog that would miss a consumer', async () => {
    const { code, stdout } = await workspace({ ...ESTATE, 'mail/bad.graphql': '{ Nope { id } }' }).run([
      'catalog',
    ]);
    expect([code, stdout]).toEqual([1, '']);
  });

  it('prints imported SDL apart from its warnings, and fails on a broken definition', async () => {
    const definition = {
      $meta: { name: 'Paid', exchange: 'shop', routingKey: 'paid' },
      type: 'object',
      properties: { far: { $ref: 'http://127.0.0.1:1/far.json' } },
    };
    const folder = workspace({ 'events/paid.json': JSON.stringify(definition) });
    const { code, stdout, stderr } = await folder.run(['import', 'events']);
    expect([code, stderr]).toEqual([0, expect.stringMatching(/^warning: /)]);
    folder.write({ 'sdl.graphql': stdout, 'events/bad.json': '{ "$meta": ' });
    expect(await folder.check(['--schema', 'sdl.graphql'])).toMatchObject({ code: 0, events: 1 });
    expect((await folder.run(['import', 'events'])).code).toBe(1);
  });
});

describe('files as people save them', () => {
  itWithGit.each([
    ['a byte-order mark', (text: string) => Buffer.from(`\uFEFF${text}`)],
    ['UTF-16 with CRLF', (text: string) => Buffer.from(`\uFEFF${text.replaceAll('\n', '\r\n')}`, 'utf16le')],
    ['big-endian UTF-16', (text: string) => Buffer.from(text, 'utf16le').swap16()],
  ])('give the same result with %s, in the work tree and in git', async (_, save) => {
    const folder = workspace({
      'my sdl/events.graphqls': save(USERS),
      'graphql.config.json': save(config({ app: { schema: 'my sdl', documents: 'my docs' } })),
      'my sdl/todo.gql': save('# Nothing yet.\n'),
      'my docs/welcome.gql': save(WELCOME),
      'my data/users.jsonl': save('{"id":"é","plan":"PRO","age":1}\n\n{"id":"2","plan":"TEAM","age":1.5}\n'),
    });
    folder.commit();
    folder.write({ 'my sdl/events.graphqls': save(USERS.replace('PRO', 'PRO TEAM')) });
    const report = await folder.check([
      '--schema',
      '.\\my sdl\\*',
      '--documents',
      'my docs\\',
      '--against',
      'HEAD',
    ]);
    expect(effectsOf(report)).toEqual(['breaking old-consumer app my docs/welcome.gql:5']);
    expect(await folder.check(['--against', 'HEAD'])).toEqual(report);
    const { stderr } = await folder.run([
      'publish',
      'UserCreated',
      'my data\\users.jsonl',
      '--schema',
      'my sdl',
      '--dry-run',
    ]);
    expect(stderr).toBe(
      'my data\\users.jsonl:3: age: Expected Int!, found a fraction.\nNothing was published.\n',
    );
  });
});
