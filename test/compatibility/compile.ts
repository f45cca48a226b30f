import { join, resolve } from 'node:path';
import ts from 'typescript';

const root = resolve(__dirname, '../..');
const { compilerOptions } = require('../../tsconfig.json');
const { options } = ts.convertCompilerOptionsFromJson(compilerOptions, root);

/** Parsing is most of the cost, so the programs of a spec share their files. */
const parsed = new Map<string, ts.SourceFile | undefined>();

export interface Compiled {
  readonly checker: ts.TypeChecker;
  exportsOf(file: string): ts.Symbol[];
  errorsOf(file: string): { line: number; message: string }[];
}

/** Compiles files that exist only in memory, as if they were in this folder. The package `absent` is not found. */
export function compile(files: Record<string, string>, absent?: string): Compiled {
  const pathOf = (name: string) => join(__dirname, name);
  const texts = new Map(Object.entries(files).map(([name, text]) => [pathOf(name), text]));
  const settings = { ...options, baseUrl: root, typeRoots: [join(root, 'node_modules/@types')] };
  const disk = ts.createCompilerHost(settings);
  const host: ts.CompilerHost = {
    ...disk,
    fileExists: (path) => texts.has(path) || (!(absent && path.includes(absent)) && disk.fileExists(path)),
    getSourceFile(path, version) {
      if (texts.has(path)) return ts.createSourceFile(path, texts.get(path)!, version);
      if (!parsed.has(path)) parsed.set(path, disk.getSourceFile(path, version));
      return parsed.get(path);
    },
  };
  const program = ts.createProgram([...texts.keys()], settings, host);
  const checker = program.getTypeChecker();
  const sourceOf = (name: string) => program.getSourceFile(pathOf(name))!;
  return {
    checker,
    exportsOf: (name) => checker.getExportsOfModule(checker.getSymbolAtLocation(sourceOf(name))!),
    errorsOf(name) {
      const source = sourceOf(name);
      return [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)].map(
        ({ start, messageText }) => ({
          line: source.getLineAndCharacterOfPosition(start!).line + 1,
          message: ts.flattenDiagnosticMessageText(messageText, '\n'),
        }),
      );
    },
  };
}
