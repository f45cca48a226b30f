import type * as ts from 'typescript';
import { loadTypeScript } from '../workspace/load-typescript';

export function findAll<T extends ts.Node>(root: ts.Node, isWanted: (node: ts.Node) => node is T): T[] {
  const found: T[] = [];
  const visit = (node: ts.Node): void => {
    if (isWanted(node)) found.push(node);
    node.forEachChild(visit);
  };
  visit(root);
  return found;
}

export function findCalls(root: ts.Node, callee: RegExp): ts.CallExpression[] {
  return findAll(root, loadTypeScript().isCallExpression).filter(({ expression }) =>
    callee.test(expression.getText().replace(/\s/g, '')),
  );
}

/** Undefined for a spread and for a computed name. */
export function nameOf({ name }: ts.ObjectLiteralElementLike): string | undefined {
  return name && 'text' in name ? name.text : undefined;
}

export function propertyOf(
  object: ts.ObjectLiteralExpression,
  name: string,
): ts.ObjectLiteralElementLike | undefined {
  return object.properties.findLast((property) => nameOf(property) === name);
}

/** The white space that starts the line of a position. */
export function indentAt(text: string, position: number): string {
  return /^[ \t]*/.exec(text.slice(text.lastIndexOf('\n', position) + 1))![0];
}

/** The end of a statement, after any comments that follow it on its line. */
export function endOfStatement(statement: ts.Statement): number {
  const { text } = statement.getSourceFile();
  return loadTypeScript().getTrailingCommentRanges(text, statement.end)?.at(-1)?.end ?? statement.end;
}

export function semicolonLike(statement: ts.Statement): string {
  return statement.getText().endsWith(';') ? ';' : '';
}
