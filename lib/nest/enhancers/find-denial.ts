import { ForbiddenException, HttpException, type CanActivate, type ExecutionContext } from '@nestjs/common';
import { lastValueOf } from './last-value-of';

export interface Denial {
  readonly guard: CanActivate;
  /** What the guard threw, or what Nest throws for a guard that says no. */
  readonly exception: HttpException;
}

/**
 * Asks the guards in turn, until one denies. Guards also deny by throwing a 401 or a 403. Any other error is passed on:
 * a guard whose database is down has not decided, so the event may be retried.
 */
export async function findDenial(
  guards: readonly CanActivate[],
  context: ExecutionContext,
  signal: AbortSignal,
): Promise<Denial | undefined> {
  for (const guard of guards) {
    try {
      if (await lastValueOf(guard.canActivate(context), signal)) continue;
      return { guard, exception: new ForbiddenException('Forbidden resource') };
    } catch (error) {
      if (error instanceof HttpException && [401, 403].includes(error.getStatus()))
        return { guard, exception: error };
      throw error;
    }
  }
  return undefined;
}
