import type * as ts from 'typescript';
import type { Insertion } from '../workspace/workspace';
import { indentAt } from './syntax';

type List = ts.ArrayLiteralExpression | ts.ObjectLiteralExpression;

/** One level of the file's indentation. */
export function indentUnit(text: string): string {
  return /^([ \t]+)[^\s*]/m.exec(text)?.[1] ?? '  ';
}

/** Adds an item to an array or object of TypeScript or JSON, laid out as its other items are. */
export function appendItem(list: List, item: string): Insertion[] {
  const { text } = list.getSourceFile();
  const items: ts.NodeArray<ts.Node> = 'elements' in list ? list.elements : list.properties;
  const last = items.at(-1);
  const inside = text.slice(items.pos, list.end - 1);
  const afterComments = items.pos + inside.trimEnd().length;
  const onNewLine = (indent: string): string => `\n${item}`.replaceAll('\n', `\n${indent}`);

  if (!last) {
    const outer = indentAt(text, list.getStart());
    const lines = onNewLine(outer + indentUnit(text));
    if (inside.includes('\n')) return [{ at: afterComments, text: lines }];
    if (item.includes('\n')) return [{ at: afterComments, text: `${lines}\n${outer}` }];
    return [{ at: afterComments, text: 'elements' in list ? item : ` ${item} ` }];
  }
  if (!text.slice(last.pos, last.getStart()).includes('\n'))
    return [{ at: last.end, text: `, ${item.replace(/\n\s*/g, ' ')}` }];
  const lines = onNewLine(indentAt(text, last.getStart()));
  if (items.hasTrailingComma) return [{ at: afterComments, text: `${lines},` }];
  return [
    { at: last.end, text: ',' },
    { at: afterComments, text: lines },
  ];
}
