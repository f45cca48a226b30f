import type * as ts from 'typescript';
import { endOfStatement, findCalls, indentAt, semicolonLike } from '../edit/syntax';
import type { App } from '../workspace/find-app';
import { loadTypeScript } from '../workspace/load-typescript';
import type { Insertion, Workspace } from '../workspace/workspace';
import { findBootstrap } from '../workspace/find-bootstrap';

/** Without the hooks, SIGTERM ends the process in the middle of its handlers. */
export function addShutdownHooks(workspace: Workspace, app: App): void {
  const sources = workspace.sourcesWith(app.sourceRoot, 'enableShutdownHooks');
  if (sources.some((source) => findCalls(source, /\.enableShutdownHooks$/).length > 0)) return;
  const listener = findCalls(workspace.parse(app.entryFile), /^process\.(on|once)$/).find((call) =>
    call.arguments[0]?.getText().includes('SIGTERM'),
  );
  if (listener)
    return workspace.byHand(`in ${app.entryFile}, make sure that your SIGTERM listener awaits app.close().`);

  const bootstrap = findBootstrap(workspace, app);
  const insertion = bootstrap && callAfter(bootstrap);
  if (!insertion || !workspace.insert(app.entryFile, [insertion]))
    workspace.byHand(
      'where the app is created, let handlers finish at SIGTERM with:',
      'app.enableShutdownHooks();',
    );
}

/** Only for `const app = await NestFactory.create(…)`, under any name. */
function callAfter({ parent: awaited }: ts.CallExpression): Insertion | undefined {
  const { isAwaitExpression, isVariableDeclaration, isVariableStatement, isIdentifier } = loadTypeScript();
  const declaration = awaited.parent;
  if (!isAwaitExpression(awaited) || !isVariableDeclaration(declaration) || !isIdentifier(declaration.name))
    return undefined;
  const statement = declaration.parent.parent;
  if (!isVariableStatement(statement)) return undefined;
  const indent = indentAt(statement.getSourceFile().text, statement.getStart());
  const call = `${declaration.name.text}.enableShutdownHooks()${semicolonLike(statement)}`;
  return { at: endOfStatement(statement), text: `\n${indent}${call}` };
}
