import type * as ts from 'typescript';
import { loadTypeScript } from '../workspace/load-typescript';
import type { Insertion, Workspace } from '../workspace/workspace';
import { appendItem, indentUnit } from './append-item';
import { indentAt, nameOf, propertyOf } from './syntax';

/**
 * Sets a key that is missing, with any parents that are. If `value` is a list and so is what the file has there, its
 * items are appended. The rest of the file stays as it is, byte for byte.
 */
export function addToJson(workspace: Workspace, file: string, path: readonly string[], value: unknown): void {
  const { createSourceFile, ScriptTarget, ScriptKind } = loadTypeScript();
  const isAdded = (Array.isArray(value) ? value.map((item: unknown) => [item]) : [value]).every((part) => {
    const source = createSourceFile(file, workspace.read(file)!, ScriptTarget.JSON, true, ScriptKind.JSON);
    const insertions = insertionsFor((source as ts.JsonSourceFile).statements[0]!.expression, path, part);
    return insertions && workspace.insert(file, insertions);
  });
  if (!isAdded) workspace.byHand(`in ${file}, add to ${path.join('.')}:`, JSON.stringify(value));
}

function insertionsFor(node: ts.Node, path: readonly string[], value: unknown): Insertion[] | undefined {
  const { isArrayLiteralExpression, isObjectLiteralExpression } = loadTypeScript();
  const { text } = node.getSourceFile();
  const print = (json: unknown): string => JSON.stringify(json, undefined, indentUnit(text));
  const [key, ...rest] = path;
  if (key === undefined)
    return isArrayLiteralExpression(node) && Array.isArray(value)
      ? appendItem(node, print(value[0]))
      : undefined;
  if (!isObjectLiteralExpression(node)) return undefined;

  const found = propertyOf(node, key) as ts.PropertyAssignment | undefined;
  if (found) return insertionsFor(found.initializer, rest, value);
  const member = `${print(key)}: ${print(rest.reduceRight((inner, name) => ({ [name]: inner }), value))}`;

  // Package managers keep these in order, and would move a line that is out of it.
  const isSorted = /"(devD|d)ependencies"\s*:\s*$/.test(text.slice(0, node.getStart()));
  const next = isSorted && node.properties.find((other) => nameOf(other)!.localeCompare(key, 'en') > 0);
  if (!next) return appendItem(node, member);
  const gap = text.slice(next.pos, next.getStart()).includes('\n')
    ? `\n${indentAt(text, next.getStart())}`
    : ' ';
  return [{ at: next.getStart(), text: `${member},${gap}` }];
}
