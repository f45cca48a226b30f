import type { Type } from '@nestjs/common';
import type { ModuleRef } from '@nestjs/core';
import type { EventBus as CqrsEventBus, IEventHandler } from '@nestjs/cqrs';
import { cqrs } from './cqrs-package';

type HandlerWrapper = Parameters<CqrsEventBus['bind']>[0];

/** Tells when the `@EventsHandler`s of an event have ended, which @nestjs/cqrs does not. */
export class RunningHandlers {
  private readonly results = new WeakMap<object, unknown[]>();

  /**
   * Call this before the bus registers its handlers. The bus gets a wrapper for each, and still dispatches and reports
   * failures itself. The wrapper looks like a singleton and resolves a request-scoped handler on its own, so that the
   * wait includes the time which that takes.
   */
  observe(bus: CqrsEventBus, moduleRef: ModuleRef): void {
    const bind = bus.bind.bind(bus);
    bus.bind = (wrapper, id) => {
      const run = callerOf(wrapper, moduleRef);
      const handle = (event: object): unknown => {
        const result = run(event);
        const results = this.results.get(event);
        if (!results) return result;
        // A lazy thenable, such as a query builder, would run again for each `then`.
        const promise = Promise.resolve(result);
        results.push(promise);
        return promise;
      };
      const standIn = Object.create(wrapper, {
        instance: { value: { handle } },
        isDependencyTreeStatic: { value: () => true },
      }) as HandlerWrapper;
      bind(standIn, id);
    };
  }

  /** Resolves when every handler that `emit` starts for the event has returned or thrown. Never rejects. */
  track(event: object, emit: (event: object) => void): Promise<unknown> {
    const results: unknown[] = [];
    this.results.set(event, results);
    emit(event);
    this.results.delete(event);
    return Promise.allSettled(results);
  }
}

function callerOf(wrapper: HandlerWrapper, moduleRef: ModuleRef): (event: object) => unknown {
  if (wrapper.isDependencyTreeStatic()) return (event) => wrapper.instance.handle(event) as unknown;
  const { AsyncContext } = cqrs!;
  return async (event) => {
    const { id } = AsyncContext.of(event) ?? new AsyncContext();
    const handler = await moduleRef.resolve(wrapper.metatype as Type<IEventHandler>, id, { strict: false });
    return handler.handle(event) as unknown;
  };
}
