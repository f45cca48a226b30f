import { posix } from 'node:path';
import { isWithin, type App } from '../workspace/find-app';

export interface QueryPlace {
  readonly file: string;
  /** The module's pattern that matches the file. Undefined when the module would not read it. */
  readonly pattern: string | undefined;
}

/** A file for the first of the module's `documents` that has the form `folder/*.ending`, or else the usual one. */
export function placeQuery(app: App, documents: readonly string[], stem: string): QueryPlace {
  for (const pattern of documents) {
    const [, folder, ending] = /^([^!*{]+?)\/(?:\*\*\/)?\*((?:\.\w+)+)$/.exec(pattern) ?? [];
    if (!folder || !ending || posix.isAbsolute(folder) || !isWithin(folder, '.')) continue;
    const name = stem + (ending.lastIndexOf('.') > 0 ? ending : `.consumer${ending}`);
    return { file: posix.join(folder, name), pattern };
  }
  return { file: posix.join(app.sourceRoot, `events/${stem}.consumer.gql`), pattern: undefined };
}
