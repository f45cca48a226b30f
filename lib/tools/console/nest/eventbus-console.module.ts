import { Module, type DynamicModule } from '@nestjs/common';
import { EventbusBootError } from '../../../contract';
import type { Rule } from '../../../util';
import { CONSOLE_OPTIONS, ConsoleMount } from './console-mount';
import {
  asyncOptionsRule,
  optionsRule,
  type EventbusConsoleAsyncOptions,
  type EventbusConsoleOptions,
} from './console-options';

/** Serves the console from an app on Express or Fastify. It does not boot without `authorize`. */
@Module({})
export class EventbusConsoleModule {
  static forRoot(options: EventbusConsoleOptions): DynamicModule {
    return EventbusConsoleModule.forRootAsync({ useFactory: () => options });
  }

  static forRootAsync(options: EventbusConsoleAsyncOptions): DynamicModule {
    const { imports = [], inject = [] } = checked(asyncOptionsRule, options);
    // Wrapped, so that Nest does not take the options for a provider with hooks.
    const useFactory = async (...injected: never[]): Promise<object> => ({
      options: checked(optionsRule, await options.useFactory(...injected)),
    });
    return {
      module: EventbusConsoleModule,
      imports,
      providers: [{ provide: CONSOLE_OPTIONS, inject, useFactory }, ConsoleMount],
    };
  }
}

function checked<T>(rule: Rule, options: T): T {
  const faults = rule(options ?? {}, '');
  if (faults.length === 0) return options;
  throw new EventbusBootError(faults.map((fault) => ({ message: `EventbusConsoleModule: option ${fault}` })));
}
