import { posix } from 'node:path';
import { quote } from '../../../util';
import { isWithin, type App } from '../workspace/find-app';

export interface NameOptions {
  name?: string;
  path?: string;
  sourceRoot?: string;
  flat?: boolean;
}

export interface HandlerNames {
  /** `send-invoice` */
  readonly stem: string;
  /** `SendInvoice` */
  readonly operation: string;
  readonly className: string;
  readonly file: string;
}

/** Places a handler as Nest places a service: `billing/send-invoice` gives billing/send-invoice/send-invoice.handler.ts. */
export function nameHandler(app: App, { name = '', path = '', sourceRoot, flat }: NameOptions): HandlerNames {
  const folders = name.replaceAll('\\', '/').split('/');
  const given = folders.pop()!;
  if (!/^[a-z][a-z\d]*([-_. ][a-z\d]+)*$/i.test(given)) {
    throw new Error(
      `${quote(name)} cannot name a handler, as its class and query are named after it. Start with a letter, and use only a to z, digits and dashes, as in "send-invoice".`,
    );
  }
  const words = given
    .replace(/([a-z\d])([A-Z])/g, '$1-$2')
    .toLowerCase()
    .split(/[-_. ]/);
  if (words.length > 1 && words.at(-1) === 'handler') words.pop();
  const stem = words.join('-');
  const operation = words.map((word) => word[0]!.toUpperCase() + word.slice(1)).join('');

  const folder = posix.join(`${sourceRoot ?? app.sourceRoot}/${path}`.replaceAll('\\', '/'), ...folders);
  if (!isWithin(folder, app.sourceRoot))
    throw new Error(`The folder ${quote(folder)} is outside ${app.sourceRoot}. Give a path within it.`);
  const file = posix.join(folder, flat ? '' : stem, `${stem}.handler.ts`);
  return { stem, operation, className: `${operation}Handler`, file };
}
