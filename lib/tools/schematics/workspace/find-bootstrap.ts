import { posix } from 'node:path';
import type * as ts from 'typescript';
import type { ModuleClass } from '../edit/add-to-module';
import { findAll, findCalls } from '../edit/syntax';
import type { App } from './find-app';
import { loadTypeScript } from './load-typescript';
import type { Workspace } from './workspace';

/** The entry file's call of `NestFactory`, unless it has none or several. */
export function findBootstrap(workspace: Workspace, app: App): ts.CallExpression | undefined {
  const source = workspace.parse(app.entryFile);
  const servers = findCalls(source, /^NestFactory\.create(Microservice)?$/);
  // Beside a server, a context only serves to read the configuration first.
  const calls = servers.length > 0 ? servers : findCalls(source, /^NestFactory\.createApplicationContext$/);
  return calls.length === 1 ? calls[0] : undefined;
}

/** The class that the app starts from, if the entry file declares it or imports it by a relative path. */
export function rootModuleOf(
  workspace: Workspace,
  bootstrap: ts.CallExpression | undefined,
): ModuleClass | undefined {
  const { isIdentifier, isImportSpecifier } = loadTypeScript();
  const argument = bootstrap?.arguments[0];
  if (!argument || !isIdentifier(argument)) return undefined;
  const source = argument.getSourceFile();
  const imported = findAll(source, isImportSpecifier).find(({ name }) => name.text === argument.text);
  if (!imported) {
    const isOwn = findAll(source, loadTypeScript().isClassDeclaration).some(
      ({ name }) => name?.text === argument.text,
    );
    return isOwn ? { file: source.fileName, name: argument.text } : undefined;
  }
  const path = (imported.parent.parent.parent.moduleSpecifier as ts.StringLiteral).text;
  const file = posix.join(posix.dirname(source.fileName), `${path.replace(/\.[jt]s$/, '')}.ts`);
  if (!path.startsWith('.') || file.startsWith('../') || !workspace.exists(file)) return undefined;
  return { file, name: (imported.propertyName ?? imported.name).text };
}
