import type { Type } from '@nestjs/common';
import type { DiscoveryService } from '@nestjs/core';
import type { Problem } from '../contract';
import type { EventbusLogger } from '../engine';
import { isSingleton, type ProviderWrapper } from './provider-access';

export type Marked = readonly [Type, ProviderWrapper];

/** Finds the classes that a handler decorator has marked, each one once, however they are provided. */
export class MarkedProviders {
  private readonly found = new Map<Type, ProviderWrapper>();

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly markOf: (type: unknown) => unknown,
  ) {}

  /** Every marked class, found before or not. */
  get types(): Type[] {
    return [...new Set(this.all().map(([type]) => type))];
  }

  /** The providers found since the last call. What a factory provides is unknown until it has run. */
  findNew(): Marked[] {
    return this.all().filter(([type, wrapper]) => !this.found.has(type) && this.found.set(type, wrapper));
  }

  /** Reports the problems that show only once every provider has been made. */
  check(problems: Problem[], logger: EventbusLogger): void {
    for (const [type, wrapper] of this.all()) {
      const used = this.found.get(type)!;
      if (used.instance !== wrapper.instance) {
        logger.warn(
          `Handler "${type.name}" is provided more than once. Only the one in ${used.host?.name} is used.`,
        );
      } else if (
        isSingleton(wrapper) &&
        typeof (wrapper.instance as { handle?: unknown } | null)?.handle !== 'function'
      ) {
        problems.push({ message: `Handler "${type.name}" has no method "handle". Add it.` });
      }
    }
    for (const { metatype } of this.discovery.getControllers()) {
      if (!this.markOf(metatype)) continue;
      problems.push({
        message: `Handler "${metatype!.name}" is listed under controllers. Move it to providers.`,
      });
    }
  }

  private all(): Marked[] {
    return this.discovery.getProviders().flatMap((wrapper): Marked[] => {
      const type = wrapper.isAlias ? undefined : classesOf(wrapper).find(this.markOf);
      return type ? [[type as Type, wrapper]] : [];
    });
  }
}

/** The classes that a provider may be an instance of: its instance's class, its declared class, and its token. */
function classesOf(wrapper: ProviderWrapper): unknown[] {
  const instance: unknown = wrapper.instance;
  const made =
    typeof instance === 'object' && instance !== null
      ? Object.getPrototypeOf(instance)?.constructor
      : undefined;
  return [made, wrapper.inject ? undefined : wrapper.metatype, wrapper.token];
}
