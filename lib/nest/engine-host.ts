import { Inject, Injectable, Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import { DiscoveryService, ModuleRef } from '@nestjs/core';
import type { Problem } from '../contract';
import { Engine, type EventbusLogger, type TransportWithPlugin } from '../engine';
import { callable, isRecord, recordOf } from '../util';
import { Streams, streamsRule } from '../streams';
import { Registry, registryRule } from '../registry';
import { Requests } from '../requests/requests';
import { readStatus } from '../status';
import { memory } from '../transports/memory';
import { accessControlOf } from './access-policies';
import { BootWatch } from './boot-watch';
import { CqrsBridge } from './cqrs/cqrs-bridge';
import { defineHandler } from './define-handler';
import { checkFeature, eventsRule, findFeatures, mergeSources } from './features';
import { eventHandlersOf } from './graphql-event-handler.decorator';
import { MarkedProviders } from './marked-providers';
import type { EventbusOptions, EventbusOverrides } from './module-options.interface';
import { reportApiLeaks } from './report-api-leaks';
import { findRequestHandlers } from './requests/find-request-handlers';
import { requestHandlersOf } from './requests/graphql-request-handler.decorator';
import { EVENTBUS_OPTIONS, EVENTBUS_OVERRIDES } from './tokens';
import { reportUnstableNames } from './unstable-names';

const nestRules = {
  events: eventsRule,
  accessPolicies: recordOf(callable),
  isAdmin: callable,
  hasPermission: callable,
  streams: streamsRule,
  registry: registryRule,
  isGlobal: () => ['"isGlobal" cannot come from a factory. Set it beside useFactory.'],
};

/** Builds the engine from what the app declares. It connects at module init, and closes at application shutdown. */
@Injectable()
export class EngineHost implements OnModuleInit, OnApplicationShutdown {
  readonly engine: Engine;
  readonly streams: Streams;
  readonly requests: Requests;
  readonly registry: Registry;
  readonly cqrs: CqrsBridge;
  readonly boot: BootWatch;
  /** The options of each `forFeature` call, unchecked. */
  readonly features: readonly object[];

  constructor(
    @Inject(EVENTBUS_OPTIONS) given: EventbusOptions,
    @Inject(EVENTBUS_OVERRIDES) overrides: EventbusOverrides,
    discovery: DiscoveryService,
    moduleRef: ModuleRef,
  ) {
    const early: Problem[] = [];
    this.features = findFeatures(discovery);
    const features = this.features.map((feature) => checkFeature(feature, early));
    const handlers = new MarkedProviders(discovery, eventHandlersOf);
    if (discovery.getProviders().filter(({ token }) => token === EngineHost).length > 1) {
      early.push({
        message: 'EventbusModule.forRoot is imported twice. Keep one, and use forFeature in other modules.',
      });
    }

    this.engine = new Engine(withOverrides(given, overrides), {
      transport: memory,
      logger: nestLogger(),
      rules: nestRules,
      readStatus,
      whyNotStarted: () => this.boot.reason,
      contract: (options) => ({ ...mergeSources([options, ...features]), scalars: options.scalars }),
      discover: (problems) => {
        problems.push(...early.splice(0));
        return [
          ...handlers.findNew().map((marked) => defineHandler(marked, logger, problems)),
          ...this.cqrs.takeHandlers(problems),
        ];
      },
    });
    const { logger } = this.engine.runtime.settings;
    const options: EventbusOptions = this.engine.runtime.settings.options;
    const listed = [options, ...features].flatMap(({ events }) => events ?? []);
    this.cqrs = new CqrsBridge(this.engine, listed);
    const requestHandlers = new MarkedProviders(discovery, requestHandlersOf);
    this.registry = new Registry(this.engine, options.registry, {
      declaresEvents: mergeSources([options, ...features]).publishes !== undefined,
      served: () => requestHandlers.types.flatMap(requestHandlersOf).map(({ operation }) => operation),
      clients: () => this.requests.caller.clients,
    });
    this.engine.extensions.add(this.registry);
    this.streams = new Streams(
      this.engine,
      accessControlOf(options, moduleRef),
      options.streams,
      this.registry.noteStream,
    );
    this.requests = new Requests(
      this.engine,
      (problems) => findRequestHandlers(discovery, logger, problems),
      this.registry.noteCall,
    );
    this.engine.extensions.add(this.streams);
    this.engine.extensions.add(this.requests);
    this.engine.extensions.add({
      name: 'handlers',
      check: (problems) => {
        handlers.check(problems, logger);
        reportUnstableNames(handlers.types, discovery, this.engine.runtime.settings);
      },
    });
    this.engine.extensions.add({
      name: 'api-leaks',
      start: () => reportApiLeaks(discovery, this.engine.runtime.contract, logger),
    });
    const marked = [handlers, requestHandlers];
    const hasHandlers = (): boolean => listed.length > 0 || marked.some(({ types }) => types.length > 0);
    this.boot = new BootWatch(this.engine, discovery, hasHandlers);
    this.engine.extensions.add(this.boot);
    overrides.onEngine?.(this.engine);
  }

  onModuleInit(): Promise<void> {
    return this.engine.open();
  }

  onApplicationShutdown(): Promise<void> {
    return this.engine.close();
  }
}

function withOverrides(given: EventbusOptions, { transport, plugins }: EventbusOverrides): EventbusOptions {
  if (!isRecord(given as unknown)) return given;
  const listed = [given.plugins ?? []].flat();
  const replaced: TransportWithPlugin | undefined = transport && given.transport;
  const standIn = replaced?.createStandIn?.(listed);
  return {
    ...given,
    ...(transport && { transport }),
    ...(plugins && { plugins: [plugins, listed, standIn ?? []].flat() }),
  };
}

/** Nest's logger prints an undefined stack as a line of its own. */
function nestLogger(): EventbusLogger {
  const logger = new Logger('Eventbus');
  return {
    log: (message) => logger.log(message),
    warn: (message) => logger.warn(message),
    error: (message, stack) => (stack === undefined ? logger.error(message) : logger.error(message, stack)),
  };
}
