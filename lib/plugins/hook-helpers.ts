import type { ConsumeContext, Outcome, PublishContext } from '../engine';
import { toError } from '../util';

export type HookContext = PublishContext | ConsumeContext;

/** Why a run failed, as one of a fixed set of words. Undefined when it did not. */
export function failureReason({ reason, error }: Outcome): string | undefined {
  return reason ?? (error && 'failed');
}

/** Runs the rest of the chain, and calls `report` once however that ends. */
export async function afterPublish(
  next: () => Promise<void>,
  report: (error?: Error) => void,
): Promise<void> {
  try {
    await next();
  } catch (error) {
    report(toError(error));
    throw error;
  }
  report();
}

/** The kind of an error without its message, which may hold payload values. */
export function errorType(error: Error): string {
  const { name, code } = error as Error & { code?: unknown };
  const isOurs = name === 'PublishError' || name === 'RequestError';
  const type = isOurs ? code : name === 'Error' ? error.constructor?.name : name;
  return typeof type === 'string' && /^\w{1,64}$/.test(type) ? type : 'Error';
}
