import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import * as graphql from 'graphql';
import * as theirs from 'graphql-eventbus';
import * as core from 'nestjs-graphql-eventbus/core';
import ts from 'typescript';

const root = resolve(__dirname, '../..');
const file = resolve(__dirname, 'support/legacy-program.ts');
const besideTheirs = createRequire(require.resolve('graphql-eventbus'));
const graphql15 = besideTheirs('graphql');

const { outputText } = ts.transpileModule(readFileSync(file, 'utf8'), {
  compilerOptions: { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2023 },
});

/** The program's scenes, with its two imports pointed at the given modules. */
function load(eventbus: object, graphqlCopy: object): Record<string, () => Promise<unknown>> {
  const exports: any = {};
  const imports: any = { graphql: graphqlCopy, 'graphql-eventbus': eventbus };
  compileFunction(outputText, ['exports', 'require', 'console'])(
    exports,
    (name: string) => imports[name],
    console,
  );
  return exports.scenes;
}

function compileErrors(paths: ts.MapLike<string[]>): string[] {
  const { config } = ts.readConfigFile(`${root}/tsconfig.json`, ts.sys.readFile);
  const options = { ...ts.convertCompilerOptionsFromJson(config.compilerOptions, root).options, paths };
  const program = ts.createProgram([file], options);
  return program
    .getSemanticDiagnostics(program.getSourceFile(file))
    .map(({ messageText }) => ts.flattenDiagnosticMessageText(messageText, ' '));
}

describe('a program written for graphql-eventbus', () => {
  const original = load(theirs, graphql15);
  // The bus warns at boot that the program reads a deprecated field.
  beforeAll(() => void jest.spyOn(console, 'warn').mockImplementation());
  const observe = async (scene: () => Promise<unknown>) => JSON.parse(JSON.stringify(await scene()));

  describe.each([
    ['the graphql of this package', load(core, graphql)],
    ['graphql 15', load(core, graphql15)],
  ])('observes the same on /core, with schemas and queries from %s, when it', (_, moved) => {
    it.each(Object.keys(original))('%s', async (name) => {
      expect(await observe(moved[name]!)).toEqual(await observe(original[name]!));
    });
  });

  it('finds every value that the package exports', () => {
    expect(Object.keys(core)).toEqual(expect.arrayContaining(Object.keys(require('graphql-eventbus'))));
  });

  it('compiles against the types of both', () => {
    const types15 = `${dirname(besideTheirs.resolve('graphql'))}/index.d.ts`;
    expect(compileErrors({ graphql: [types15] })).toEqual([]);
    expect(compileErrors({ 'graphql-eventbus': [`${root}/lib/core/index.ts`] })).toEqual([]);
  }, 180_000);
});
