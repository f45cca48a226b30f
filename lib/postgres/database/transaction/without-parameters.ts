import { isRecord } from '../../../util';

/** Payloads must not reach logs. MikroORM and Knex quote the values in their errors' text, and others attach them. */
export function withoutParameters(error: unknown): unknown {
  if (!isRecord(error)) return error;
  for (const part of ['message', 'stack']) {
    const text = error[part];
    if (typeof text === 'string') Reflect.set(error, part, text.replace(/(?:\\x|(?<=X'))[0-9a-f]+/g, '…'));
  }
  for (const holder of [error, error.original, error.driverError].filter(isRecord))
    for (const part of ['parameters', 'params']) Reflect.deleteProperty(holder, part);
  return error;
}
