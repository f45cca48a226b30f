import type { DiscoveryService } from '@nestjs/core';
import type { Problem } from '../../contract';
import type { EventbusLogger } from '../../engine';
import type { RequestHandlerDefinition } from '../../requests/request.interface';
import { MarkedProviders } from '../marked-providers';
import { instanceAccess } from '../provider-access';
import { operationOf, type RequestHandler } from './graphql-request-handler.decorator';

export function findRequestHandlers(
  discovery: DiscoveryService,
  logger: EventbusLogger,
  problems: Problem[],
): RequestHandlerDefinition[] {
  const marked = new MarkedProviders(discovery, operationOf);
  const handlers = marked.findNew().map(([type, wrapper]): RequestHandlerDefinition => ({
    name: type.name,
    operation: operationOf(type)!,
    withInstance: instanceAccess<RequestHandler>(wrapper),
  }));
  marked.check(problems, logger);
  return handlers;
}
