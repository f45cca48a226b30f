import { GraphQLRequestHandler, type ReceivedRequest } from 'nestjs-graphql-eventbus';

/** A request handler class that notes each request in `seen` before it does `work`. */
export function serving(
  operation: string,
  work: (request: ReceivedRequest<any>) => unknown,
  decorator = GraphQLRequestHandler,
) {
  @decorator(operation)
  class Handler {
    static readonly seen: ReceivedRequest<any>[] = [];
    handle = (request: ReceivedRequest<any>) => (Handler.seen.push(request), work(request));
  }
  return Handler;
}
