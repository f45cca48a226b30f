import type { Type } from '@nestjs/common';
import type { DiscoveryService } from '@nestjs/core';
import type { Problem } from '../contract';
import type { EventbusLogger } from '../engine';
import { hasMethods } from '../util';
import { isSingleton, type ProviderWrapper } from './provider-access';

/** What a handler decorator has declared. */
export interface Declaration {
  readonly name: string;
  readonly method: string;
  /** Whether the decorator is on the class, and not on the method. */
  readonly isClass: boolean;
}

export interface Marked<THandler> {
  readonly type: Type;
  readonly wrapper: ProviderWrapper;
  readonly handler: THandler;
}

/** Finds the handlers that a decorator has marked, those of each class once, however the class is provided. */
export class MarkedProviders<THandler extends Declaration> {
  private readonly found = new Map<Type, ProviderWrapper>();

  constructor(
    private readonly discovery: DiscoveryService,
    private readonly handlersOf: (type: unknown) => readonly THandler[],
  ) {}

  /** Every marked class, found before or not. */
  get types(): Type[] {
    return [...new Set(this.all().map(([type]) => type))];
  }

  /** The handlers found since the last call. What a factory provides is unknown until it has run. */
  findNew(): Marked<THandler>[] {
    return this.all()
      .filter(([type, wrapper]) => !this.found.has(type) && this.found.set(type, wrapper))
      .flatMap(([type, wrapper]) => this.handlersOf(type).map((handler) => ({ type, wrapper, handler })));
  }

  /** Reports the problems that show only once every provider has been made. */
  check(problems: Problem[], logger: EventbusLogger): void {
    const controllers = new Set(this.discovery.getControllers());
    for (const [type, wrapper] of this.all()) {
      const used = this.found.get(type)!;
      for (const { name, method, isClass } of this.handlersOf(type)) {
        if (isClass && controllers.has(wrapper)) {
          problems.push({ message: `Handler "${name}" is listed under controllers. Move it to providers.` });
        } else if (used.instance !== wrapper.instance) {
          logger.warn(
            `Handler "${name}" is provided more than once. Only the one in ${used.host?.name} is used.`,
          );
        } else if (isSingleton(wrapper) && !hasMethods(wrapper.instance, method)) {
          const fix = isClass ? 'Add it.' : `Add it to what is provided in place of ${type.name}.`;
          problems.push({ message: `Handler "${name}" has no method "${method}". ${fix}` });
        }
      }
    }
  }

  private all(): (readonly [Type, ProviderWrapper])[] {
    const isMarked = (type: unknown): type is Type => this.handlersOf(type).length > 0;
    return [...this.discovery.getProviders(), ...this.discovery.getControllers()].flatMap((wrapper) => {
      const type = wrapper.isAlias ? undefined : [...classesOf(wrapper), wrapper.token].find(isMarked);
      return type ? [[type, wrapper] as const] : [];
    });
  }
}

/** The classes that a provider is known to be an instance of: its instance's class and its declared class. */
export function classesOf(wrapper: ProviderWrapper): Type[] {
  const instance: unknown = wrapper.instance;
  const made =
    typeof instance === 'object' && instance !== null
      ? Object.getPrototypeOf(instance)?.constructor
      : undefined;
  return [made, wrapper.inject ? undefined : wrapper.metatype].filter(
    (type): type is Type => typeof type === 'function' && type !== Object,
  );
}
