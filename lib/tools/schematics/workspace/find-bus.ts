import { posix } from 'node:path';
import type * as ts from 'typescript';
import { findAll, findCalls, nameOf } from '../edit/syntax';
import { loadTypeScript } from './load-typescript';
import type { Workspace } from './workspace';

/** What the source says of an app's call of `forRoot` or `forRootAsync`. */
export interface BusSetup {
  readonly file: string;
  /** The exported constant that holds the module, which a test can import. */
  readonly exportName: string | undefined;
  /** The paths of `schema` and `publishes`, from the workspace's root. Undefined when only running the code would tell. */
  readonly schema: readonly string[] | undefined;
  /** Likewise, and empty when the call has no `documents`. */
  readonly documents: readonly string[] | undefined;
}

export function findBus(workspace: Workspace, sourceRoot: string): BusSetup | undefined {
  const { isVariableDeclaration, getCombinedModifierFlags, ModifierFlags } = loadTypeScript();
  const calls = (callee: RegExp): ts.CallExpression[] =>
    workspace.sourcesWith(sourceRoot, 'EventbusModule').flatMap((source) => findCalls(source, callee));
  const [call] = calls(/\bEventbusModule\.forRoot(Async)?$/);
  if (!call) return undefined;

  const all = [call, ...calls(/\bEventbusModule\.forFeature$/)];
  const schema = pathsOf(all, ['schema', 'publishes']);
  const { parent } = call;
  const isExported = isVariableDeclaration(parent) && getCombinedModifierFlags(parent) & ModifierFlags.Export;
  return {
    file: call.getSourceFile().fileName,
    // Without the feature modules, the root's own options may not be a whole contract.
    exportName: isExported && all.length === 1 ? parent.name.getText() : undefined,
    schema: schema?.length ? schema : undefined,
    documents: schema?.length ? pathsOf(all, ['documents']) : undefined,
  };
}

function pathsOf(calls: readonly ts.CallExpression[], options: readonly string[]): string[] | undefined {
  const { isObjectLiteralElementLike, isPropertyAssignment, isArrayLiteralExpression } = loadTypeScript();
  const paths = calls
    .flatMap((call) => findAll(call, isObjectLiteralElementLike))
    // Other objects in the call, such as an outbox's options, may have a `schema` of another kind.
    .filter((property) => options.includes(nameOf(property) ?? '') && isOptionsObject(property.parent, calls))
    .flatMap((property) => {
      if (!isPropertyAssignment(property)) return [undefined];
      const value = property.initializer;
      return (isArrayLiteralExpression(value) ? value.elements : [value]).map(evaluatePath);
    });
  return paths.every((path) => path !== undefined) ? paths : undefined;
}

/** Whether the object is the call's argument, or what its `useFactory` returns. */
function isOptionsObject(object: ts.Node, calls: readonly ts.Node[]): boolean {
  const { findAncestor, isCallOrNewExpression, isObjectLiteralElementLike } = loadTypeScript();
  const holder = findAncestor(
    object,
    (node) => isCallOrNewExpression(node) || isObjectLiteralElementLike(node),
  )!;
  return isObjectLiteralElementLike(holder) ? nameOf(holder) === 'useFactory' : calls.includes(holder);
}

/** Knows a string, and `join` or `resolve` of strings and the file's own folder. */
function evaluatePath(node: ts.Expression): string | undefined {
  const { isStringLiteralLike, isCallExpression } = loadTypeScript();
  if (isStringLiteralLike(node)) return node.text;
  if (/^(__dirname|import\.meta\.dirname)$/.test(node.getText()))
    return posix.dirname(node.getSourceFile().fileName);
  if (node.getText() === 'process.cwd()') return '.';
  if (!isCallExpression(node) || !/^(path\.)?(join|resolve)$/.test(node.expression.getText()))
    return undefined;
  const parts = node.arguments.map(evaluatePath);
  return parts.every((part) => part !== undefined) ? posix.join(...parts) : undefined;
}
