import 'reflect-metadata';
import type { Payload } from '../../contract';
import type { ReceivedRequest } from '../../requests/request.interface';
import type { Declaration } from '../marked-providers';

const OPERATION = Symbol('GraphQLRequestHandler');

/** `TOperation` is an entry of the generated `RequestHandlers`. */
export interface RequestHandler<
  TOperation extends { args: unknown; result: unknown } = { args: Payload; result: unknown },
> {
  handle(request: ReceivedRequest<TOperation['args']>): TOperation['result'] | Promise<TOperation['result']>;
}

/** Marks a provider whose `handle(request)` gives the result of a `Mutation` field, such as `add` or `admin.ping`. */
export function GraphQLRequestHandler(
  operation: string,
): (target: abstract new (...args: never[]) => { handle(request: never): unknown }) => void {
  if (typeof operation !== 'string' || operation === '') {
    throw new TypeError(
      `@GraphQLRequestHandler needs the operation's name, as in @GraphQLRequestHandler('add').`,
    );
  }
  return (target) => {
    if (Reflect.hasOwnMetadata(OPERATION, target)) {
      throw new TypeError(
        `${target.name} has @GraphQLRequestHandler twice. Give each operation a class of its own.`,
      );
    }
    Reflect.defineMetadata(OPERATION, operation, target);
  };
}

/** The class itself, if it is marked. */
export function requestHandlersOf(type: unknown): (Declaration & { operation: string })[] {
  if (typeof type !== 'function') return [];
  const operation = Reflect.getMetadata(OPERATION, type) as string | undefined;
  return operation === undefined ? [] : [{ name: type.name, method: 'handle', isClass: true, operation }];
}
