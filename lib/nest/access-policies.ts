import { types } from 'node:util';
import type { Abstract, Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import type { Payload } from '../contract';
import { isRecord } from '../util';
import type { AccessControl, StreamedEvent } from '../streams';

export interface AccessContext<TUser = Record<string, unknown>, TPayload = Payload> {
  /** As it was passed to `bus.stream`. */
  readonly user: TUser;
  /** With every field of the payload, whatever the stream selects. It is this call's own copy. */
  readonly event: StreamedEvent<TPayload>;
  readonly hasPermission: (name: string) => boolean;
  /** Any singleton provider of the app. */
  readonly get: <T>(token: Type<T> | Abstract<T> | string | symbol) => T;
}

// TypeScript checks a method's parameter bivariantly, so a policy may declare narrower types for its user and payload.
interface Callbacks {
  policy(context: AccessContext<unknown, unknown>): boolean | Promise<boolean>;
}

/** Only `true` lets the event through. A throw denies, and so does outlasting `streams.policyTimeout`. */
export type AccessPolicy<TUser = Record<string, unknown>, TPayload = Payload> = (
  context: AccessContext<TUser, TPayload>,
) => boolean | Promise<boolean>;

export interface AccessOptions {
  /** The policies that `@event(access:)` names. */
  accessPolicies?: Readonly<Record<string, Callbacks['policy']>>;
  /** A user for whom this gives `true` passes every policy. */
  isAdmin?(user: unknown): boolean | Promise<boolean>;
  /**
   * Answers a policy's `hasPermission`. It must not be async. @defaultValue whether `user.permissions` lists the name
   */
  hasPermission?(user: unknown, name: string): boolean;
}

export function accessControlOf(options: AccessOptions, moduleRef: ModuleRef): AccessControl {
  const { accessPolicies = {}, isAdmin, hasPermission = listsPermission } = options;
  const policies = new Map(Object.entries(accessPolicies).filter(([, policy]) => policy !== undefined));
  const get: AccessContext['get'] = (token) => moduleRef.get(token, { strict: false });
  return {
    names: [...policies.keys()],
    async ask(name, user, event) {
      if (isAdmin && (await isAdmin(user)) === true) return true;
      const context = {
        user,
        event,
        get,
        hasPermission: (permission: string) => isGranted(hasPermission(user, permission)),
      };
      return policies.get(name)?.(context);
    },
  };
}

/**
 * Throws for a promise or another truthy value. Treating it as false would let everyone past
 * `!hasPermission('suspended')`.
 */
function isGranted(answer: unknown): boolean {
  if (!answer || answer === true) return answer === true;
  if (types.isPromise(answer)) answer.catch(() => undefined);
  throw new TypeError(
    'The option "hasPermission" must return true or false. Put async checks in the policy.',
  );
}

/** Throws if `user.permissions` is not a list of names, for the same reason as `isGranted`. */
function listsPermission(user: unknown, name: string): boolean {
  const permissions = isRecord(user) ? user.permissions : undefined;
  if (permissions === undefined || permissions === null) return false;
  if (Array.isArray(permissions)) {
    if (permissions.includes(name)) return true;
    if (!permissions.some((item) => typeof item === 'object' && item !== null)) return false;
  }
  if (types.isPromise(permissions)) permissions.catch(() => undefined);
  throw new TypeError(
    '"user.permissions" must be an array of names. Make it one, or set the option "hasPermission".',
  );
}
