import type { DiscoveryService } from '@nestjs/core';
import type { Problem } from '../../contract';
import type { EventbusLogger } from '../../engine';
import type { RequestHandlerDefinition } from '../../requests/request.interface';
import { ENHANCER_KINDS, enhancersOn, nameOfEnhancer } from '../enhancers/enhancer-metadata';
import { MarkedProviders } from '../marked-providers';
import { instanceAccess } from '../provider-access';
import { requestHandlersOf, type RequestHandler } from './graphql-request-handler.decorator';

export function findRequestHandlers(
  discovery: DiscoveryService,
  logger: EventbusLogger,
  problems: Problem[],
): RequestHandlerDefinition[] {
  const marked = new MarkedProviders(discovery, requestHandlersOf);
  const handlers = marked.findNew().map(({ type, wrapper, handler }): RequestHandlerDefinition => {
    const { name, operation } = handler;
    const targets = [type, (type.prototype as Partial<RequestHandler>).handle];
    const enhancers = ENHANCER_KINDS.flatMap((kind) => enhancersOn(kind, targets));
    if (enhancers.length > 0) {
      logger.warn(
        `Handler "${name}" has guards, interceptors or filters, which never run on requests: ${enhancers.map(nameOfEnhancer).join(', ')}. Do their work in "handle" or in a plugin.`,
      );
    }
    return { name, operation, withInstance: instanceAccess<RequestHandler>(wrapper) };
  });
  marked.check(problems, logger);
  return handlers;
}
