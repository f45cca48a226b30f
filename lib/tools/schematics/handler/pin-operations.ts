import type * as ts from 'typescript';
import type { Operation } from '../../../contract';
import { appendItem } from '../edit/append-item';
import { findCalls, nameOf, propertyOf } from '../edit/syntax';
import { literal } from '../templates/source-text';
import type { App } from '../workspace/find-app';
import { loadTypeScript } from '../workspace/load-typescript';
import type { Insertion, Workspace } from '../workspace/workspace';

/**
 * A handler that relied on its event having one query would stop the boot once there is a second. So it is made to
 * name the query that it has used so far.
 */
export function pinOperations(workspace: Workspace, app: App, { name, topic }: Operation): void {
  const setting = `operation: ${literal(name ?? 'TheNameThatYouGaveIt')}`;
  const unnamed = name === undefined ? `give the other query of ${topic} a name. Then, ` : '';

  for (const source of workspace.sourcesWith(app.sourceRoot, 'GraphQLEventHandler')) {
    const edits = findCalls(source, /^GraphQLEventHandler$/)
      .filter((call) => mayUseOnlyQuery(call, topic))
      .map((call) => (name === undefined ? undefined : addSetting(call, setting)));
    const isWritten = workspace.insert(
      source.fileName,
      edits.flatMap((edit) => edit ?? []),
    );
    if (edits.length > 0 && (!isWritten || edits.includes(undefined)))
      workspace.byHand(
        `${unnamed}in ${source.fileName}, add to the options of any handler of ${topic}:`,
        setting,
      );
  }
}

function mayUseOnlyQuery(call: ts.CallExpression, topic: string): boolean {
  const { isStringLiteralLike, isObjectLiteralExpression } = loadTypeScript();
  const options = call.arguments.find(isObjectLiteralExpression);
  if (options && (propertyOf(options, 'operation') || propertyOf(options, 'document'))) return false;
  const events = call.arguments.filter((argument) => argument !== options);
  // A constant or an event class may stand for any event.
  return events.some((event) => !isStringLiteralLike(event) || event.text === topic || event.text === '*');
}

/** Only for a handler of one event that is named in place. */
function addSetting(call: ts.CallExpression, setting: string): Insertion[] | undefined {
  const { isStringLiteralLike, isObjectLiteralExpression } = loadTypeScript();
  const [event, options] = call.arguments;
  if (!isStringLiteralLike(event!) || event.text === '*') return undefined;
  if (!options) return [{ at: event.end, text: `, { ${setting} }` }];
  const isPlain = isObjectLiteralExpression(options) && options.properties.every(nameOf);
  return isPlain ? appendItem(options, setting) : undefined;
}
