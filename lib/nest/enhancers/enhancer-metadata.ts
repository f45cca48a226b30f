import 'reflect-metadata';
import { Catch, UseFilters, UseGuards, UseInterceptors, UsePipes } from '@nestjs/common';

export const ENHANCER_KINDS = ['guard', 'interceptor', 'filter'] as const;

export type EnhancerKind = (typeof ENHANCER_KINDS)[number];

const KEYS = {
  guard: listKeyOf(UseGuards()),
  interceptor: listKeyOf(UseInterceptors()),
  filter: listKeyOf(UseFilters()),
  pipe: listKeyOf(UsePipes()),
};
const CATCH_KEY = listKeyOf(Catch());

/** The classes and instances that decorators such as `@UseGuards` have put on these classes and functions, in order. */
export function enhancersOn(kind: EnhancerKind | 'pipe', targets: readonly unknown[]): object[] {
  return [...new Set(targets.flatMap((target) => listOn<object>(KEYS[kind], target)))];
}

/** Whether the filter's `@Catch` covers the error. One that names no class covers all. */
export function catches(filter: object, error: unknown): boolean {
  const types = listOn<abstract new () => unknown>(CATCH_KEY, filter.constructor);
  return types.length === 0 || types.some((type) => error instanceof type);
}

export function nameOfEnhancer(enhancer: object): string {
  const name = (typeof enhancer === 'function' ? enhancer : enhancer.constructor)?.name;
  return !name || name === 'Object' ? '(anonymous)' : name;
}

function listOn<T>(key: unknown, target: unknown): T[] {
  return (typeof target === 'function' && (Reflect.getMetadata(key, target) as T[] | undefined)) || [];
}

/** Nest's public API does not export its metadata keys, so this reads the key from a class that the decorator marks. */
function listKeyOf(decorator: ClassDecorator): unknown {
  class Probe {}
  decorator(Probe);
  return Reflect.getOwnMetadataKeys(Probe).find((key) => Array.isArray(Reflect.getOwnMetadata(key, Probe)));
}
