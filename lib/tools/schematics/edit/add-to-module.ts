import type * as ts from 'typescript';
import { importPath, literal } from '../templates/source-text';
import { loadTypeScript } from '../workspace/load-typescript';
import type { Insertion, Workspace } from '../workspace/workspace';
import { appendItem } from './append-item';
import { endOfStatement, findAll, findCalls, nameOf, propertyOf, semicolonLike } from './syntax';

export interface ModuleClass {
  readonly file: string;
  /** Needed only in a file of several modules. */
  readonly name?: string;
}

export interface Registration {
  readonly list: 'imports' | 'providers';
  readonly symbol: string;
  /** The file that exports the symbol. */
  readonly from: string;
}

/** Imports a symbol and lists it in `@Module({…})`, or else says how to. */
export function addToModule(
  workspace: Workspace,
  module: ModuleClass | undefined,
  { list, symbol, from }: Registration,
): void {
  if (!module) return workspace.byHand(`add ${symbol}, from ${from}, to the "${list}" of your root module.`);
  const source = workspace.parse(module.file);
  const path = importPath(module.file, from, workspace.isEsm);
  const isNameTaken = findAll(source, loadTypeScript().isIdentifier).some(({ text }) => text === symbol);
  const listed = !isNameTaken && addToList(source, module.name, list, symbol);
  if (listed && workspace.insert(module.file, [addImport(source, symbol, path), ...listed])) return;
  const name = isNameTaken ? `Own${symbol}` : symbol;
  workspace.byHand(
    `in ${module.file}, add ${name} to the module's "${list}", with:`,
    `import { ${isNameTaken ? `${symbol} as ${name}` : symbol} } from ${literal(path)};`,
  );
}

function addToList(
  source: ts.SourceFile,
  className: string | undefined,
  list: string,
  symbol: string,
): Insertion[] | undefined {
  const ts = loadTypeScript();
  const [call, another] = findCalls(source, /^Module$/).filter(
    ({ parent }) =>
      ts.isDecorator(parent) &&
      ts.isClassDeclaration(parent.parent) &&
      (className === undefined || parent.parent.name?.text === className),
  );
  const metadata = call?.arguments[0];
  if (another || !metadata || !ts.isObjectLiteralExpression(metadata)) return undefined;

  const property = propertyOf(metadata, list);
  // A spread may hold the same list, and the later of the two would replace the other.
  if (metadata.properties.some((other) => nameOf(other) === undefined && other.pos > (property?.pos ?? -1)))
    return undefined;
  if (!property) return appendItem(metadata, `${list}: [${symbol}]`);
  return ts.isPropertyAssignment(property) && ts.isArrayLiteralExpression(property.initializer)
    ? appendItem(property.initializer, symbol)
    : undefined;
}

function addImport(source: ts.SourceFile, symbol: string, path: string): Insertion {
  const last = source.statements.findLast(loadTypeScript().isImportDeclaration);
  if (!last) return { at: source.getStart(), text: `import { ${symbol} } from ${literal(path)};\n` };
  const specifier = last.moduleSpecifier.getText().startsWith('"') ? JSON.stringify(path) : literal(path);
  return { at: endOfStatement(last), text: `\nimport { ${symbol} } from ${specifier}${semicolonLike(last)}` };
}
