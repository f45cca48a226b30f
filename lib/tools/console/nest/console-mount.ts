import type { IncomingMessage, ServerResponse } from 'node:http';
import { Inject, Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { ApplicationConfig, HttpAdapterHost, ModuleRef } from '@nestjs/core';
import { EventbusBootError } from '../../../contract';
import type { EventbusLogger } from '../../../engine';
import { EngineHost } from '../../../nest/engine-host';
import { oneLine, quote, summarizeError } from '../../../util';
import { ConsoleHandler, type Gate } from '../console-handler';
import { Refusal } from '../refusal.error';
import type { EventbusConsoleOptions } from './console-options';

export const CONSOLE_OPTIONS = Symbol('EVENTBUS_CONSOLE_OPTIONS');

/** Express extends Node's request and response. Fastify wraps them. */
type PlatformRequest = IncomingMessage & { raw?: IncomingMessage; ip?: string };
type PlatformResponse = ServerResponse & { raw?: ServerResponse; hijack?(): void };

/**
 * Gives the console a route on the HTTP adapter itself. It is no controller, so that the app's global guards, pipes,
 * interceptors and filters neither lock it nor rewrite its answers.
 */
@Injectable()
export class ConsoleMount implements OnModuleInit, OnModuleDestroy {
  private handler: ConsoleHandler | undefined;

  constructor(
    @Inject(CONSOLE_OPTIONS) private readonly given: { options: EventbusConsoleOptions },
    private readonly adapterHost: HttpAdapterHost,
    private readonly config: ApplicationConfig,
    private readonly moduleRef: ModuleRef,
  ) {}

  onModuleInit(): void {
    const { engine, registry } = this.findBus();
    const { logger } = engine.runtime.settings;
    const { httpAdapter } = this.adapterHost;
    // A worker or a script may share its root module with the web app.
    if (!httpAdapter) return logger.log('The console is not served, since this app has no HTTP server.');

    const { hosts = [], include = [], allowChanges = false } = this.given.options;
    const handler = (this.handler = new ConsoleHandler(engine, {
      ...{ hosts, include, manifest: () => registry.manifest() },
      advise: (host) => `Add ${quote(host)} to the option "hosts" of EventbusConsoleModule if it is yours.`,
      readOnly: allowChanges ? null : 'To replay or purge, set allowChanges in EventbusConsoleModule.',
    }));
    const serve = (request: PlatformRequest, reply: PlatformResponse): void => {
      const [raw, response] = reply.hijack ? [request.raw!, reply.raw!] : [request, reply];
      reply.hijack?.();
      void handler.handle(raw, response, this.gateOf(request, response, logger));
    };
    const path = this.fullPath();
    httpAdapter.all(path, serve);
    if (httpAdapter.getType() === 'fastify' && path !== '/') {
      try {
        httpAdapter.all(`${path}/`, serve);
      } catch {
        // With ignoreTrailingSlash, Fastify has this route already.
      }
    }
    logger.log(`The console is at ${path}, and ${allowChanges ? 'may replay and purge' : 'is read-only'}.`);
  }

  async onModuleDestroy(): Promise<void> {
    await this.handler?.close();
  }

  private findBus(): EngineHost {
    try {
      return this.moduleRef.get(EngineHost, { strict: false });
    } catch (error) {
      const message = 'EventbusConsoleModule needs a bus. Import EventbusModule.forRoot too.';
      throw new EventbusBootError([{ message }], { cause: error });
    }
  }

  private fullPath(): string {
    const join = (...parts: string[]): string => `/${parts.join('/').split('/').filter(Boolean).join('/')}`;
    const path = join(this.given.options.path);
    const isExcluded = this.config
      .getGlobalPrefixOptions()
      .exclude?.some(({ pathRegex }) => pathRegex.test(path));
    return isExcluded ? path : join(this.config.getGlobalPrefix(), path);
  }

  private gateOf(request: PlatformRequest, response: ServerResponse, logger: EventbusLogger): Gate {
    const { options } = this.given;
    const attempt = async (option: string, call: () => unknown): Promise<unknown> => {
      try {
        return await call();
      } catch (error) {
        // Nest's UnauthorizedException and ForbiddenException are ordinary refusals.
        if (![401, 403].includes((error as { status?: number } | null)?.status ?? 0))
          logger.warn(oneLine(`The console's "${option}" threw: ${summarizeError(error)}`));
        return undefined;
      }
    };
    return {
      async admit(wanted) {
        const access = wanted === 'page' ? 'read' : wanted;
        if ((await attempt('authorize', () => options.authorize(request, access))) === true) return;
        if (access !== 'read') throw new Refusal(403, `You are not allowed to ${access} dead letters.`);
        if (options.challenge !== undefined) response.setHeader('www-authenticate', options.challenge);
        throw new Refusal(
          options.challenge === undefined ? 403 : 401,
          'You are not allowed to open the console.',
        );
      },
      async identify() {
        const name = await attempt('identify', () => options.identify?.(request));
        return typeof name === 'string'
          ? quote(name)
          : `someone at ${quote(request.ip ?? 'an unknown address')}`;
      },
    };
  }
}
