import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { buildSchema } from 'graphql';
import ts from 'typescript';
import { loadContract } from '../../../lib/contract';
import { generate } from './generate';
import { runCodegenCli } from './run-cli';
import { scalarCases, SCALARS, SCALARS_SDL, toCode } from './scalar-cases';
import { COMPILING, FAILING, sourceOf } from './type-cases';

const root = resolve(__dirname, '../../..');
const GENERATED = ['shop', 'mailer', 'calc'].map((service) => `${service}/events.generated.ts`);
let folder: string;
let program: ts.Program;

const fileOf = (name: string) => `${name.replace(/\W+/g, '-')}.ts`;

const runCli = (...args: string[]) => runCodegenCli(folder, ...args);

function errorsOf(file: string): string[] {
  const source = program.getSourceFile(join(folder, file))!;
  return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map(
    ({ messageText }) => ts.flattenDiagnosticMessageText(messageText, '\n'),
  );
}

function scalarUses(): string {
  const lines = scalarCases.flatMap(({ scalar, sent, received }) => [
    `(${toCode(sent)}) satisfies KnownEvents['All']['${scalar}'];`,
    `(${toCode(received)}) satisfies AllPayload['${scalar}'] & Received.All['${scalar}'];`,
  ]);
  return `import type { AllPayload, KnownEvents, Received } from './scalars.generated';\n${lines.join('\n')}`;
}

beforeAll(async () => {
  folder = mkdtempSync(join(tmpdir(), 'eventbus codegen '));
  cpSync(join(__dirname, 'project'), folder, { recursive: true });
  await runCli();

  const files = {
    'scalars.generated.ts': await generate(SCALARS_SDL, `{ All { ${SCALARS.join(' ')} } }`),
    'scalars.ts': scalarUses(),
    'empty.generated.ts': await generate('type Unused { a: Int }'),
    ...Object.fromEntries(
      [...Object.entries(COMPILING), ...FAILING].map(([name, code]) => [fileOf(name), sourceOf(code)]),
    ),
  };
  for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text);
  const { compilerOptions } = JSON.parse(readFileSync(join(root, 'tsconfig.json'), 'utf8'));
  program = ts.createProgram(
    Object.keys(files).map((name) => join(folder, name)),
    {
      ...ts.convertCompilerOptionsFromJson(compilerOptions, root).options,
      baseUrl: root,
      paths: { ...compilerOptions.paths, '@nestjs/*': ['./node_modules/@nestjs/*'] },
      typeRoots: [join(root, 'node_modules/@types')],
      exactOptionalPropertyTypes: true,
      erasableSyntaxOnly: true,
    },
  );
}, 240_000);

afterAll(() => rmSync(folder, { recursive: true, force: true }));

describe('the types that the graphql-codegen CLI writes', () => {
  it.each([...GENERATED, 'scalars.generated.ts', 'empty.generated.ts'])('compile in %s', (file) => {
    expect(errorsOf(file)).toEqual([]);
  });

  it.each(GENERATED)('hold no code and nothing global in %s, whatever the descriptions say', (file) => {
    const text = readFileSync(join(folder, file), 'utf8');
    const compilerOptions = { module: ts.ModuleKind.ESNext, removeComments: true };
    expect(ts.transpileModule(text, { compilerOptions }).outputText.trim()).toBe('export {};');
    expect(text).not.toMatch(/declare (global|module)|\bany\b/);
  });

  it.each(Object.keys(COMPILING))('allow %s', (name) => {
    expect(errorsOf(fileOf(name))).toEqual([]);
  });

  it.each(FAILING)('refuse %s', (name, _code, error) => {
    expect(errorsOf(fileOf(name))).toEqual([expect.stringContaining(error)]);
  });

  it('give each scalar only types that a publish accepts, and the type that a handler gets', () => {
    expect(scalarCases.filter(({ sent }) => sent === undefined)).toEqual([]);
    expect(errorsOf('scalars.ts')).toEqual([]);
  });
});

describe('the graphql-codegen CLI', () => {
  it('writes a merged schema that other tools can build and that holds the same events', () => {
    const merged = readFileSync(join(folder, 'merged.graphql'), 'utf8');
    const eventsOf = (schema: string) =>
      [...loadContract({ schema, cwd: folder, unknownScalars: 'allow' }, [])!.events.values()].map(
        ({ name, checksum, owner }) => ({ name, checksum, owner }),
      );
    expect(Object.keys(buildSchema(merged).getQueryType()!.getFields())).toHaveLength(3);
    expect(eventsOf(merged)).toEqual(eventsOf('events/*.graphql'));
  });

  it('takes @event and several Query blocks unconfigured, and fails on a clash that would stop the boot', async () => {
    writeFileSync(join(folder, 'a.gql'), 'type Query { A: T! @event(owner: "a") } type T { a: Int }');
    writeFileSync(join(folder, 'b.gql'), 'type Query { B: T! }\ntype T { b: Int }');
    const config = {
      schema: '*.gql',
      generates: { 'clash.ts': { plugins: ['nestjs-graphql-eventbus/codegen'] } },
    };
    writeFileSync(join(folder, 'clash.json'), JSON.stringify(config));
    const { code, stdout, stderr } = await runCli('--config', 'clash.json').catch((error) => error);
    expect(code).toBe(1);
    expect(stdout + stderr).toMatch(/b\.gql:2:\d+: Type "T" is defined in two ways, here and at a\.gql:1/);
  }, 240_000);
});
