import type { Provider } from '@nestjs/common';
import { ExternalContextCreator } from '@nestjs/core';
import { OperationTypeNode, type GraphQLResolveInfo } from 'graphql';
import { isObservable, type Observable } from 'rxjs';
import type { EventbusLogger } from '../engine';
import { EventStream, StreamIterator, type StreamedEvent } from '../streams';
import { describeError, formatStack } from '../util';
import { EngineHost } from './engine-host';

/** The part of Nest that calls a resolver's method, as `call`, inside its interceptors. */
interface InterceptorsConsumer {
  intercept(
    interceptors: unknown,
    args: readonly unknown[],
    instance: unknown,
    method: unknown,
    call: () => Promise<unknown>,
    type?: string,
  ): unknown;
}

/**
 * Lets a `@Subscription` of @nestjs/graphql return `bus.stream()`. Nest waits for the last value of any Observable that
 * a resolver returns, before an interceptor could step in, so the stream has to become an iterator right after the call.
 * The method itself is not replaced, because guards look up its metadata.
 */
export const graphqlSubscriptionsProvider: Provider = {
  provide: Symbol('EventbusGraphqlSubscriptions'),
  inject: [ExternalContextCreator, EngineHost],
  useFactory(
    { interceptorsConsumer: consumer }: { interceptorsConsumer?: InterceptorsConsumer },
    host: EngineHost,
  ): boolean {
    if (typeof consumer?.intercept !== 'function') return false;
    const { logger } = host.engine.runtime.settings;
    const intercept = consumer.intercept.bind(consumer);
    consumer.intercept = (interceptors, args, instance, method, call, type) => {
      const field = type === 'graphql' ? subscriptionFieldOf(args) : undefined;
      const converted = field === undefined ? call : async () => toSubscription(await call(), field, logger);
      return intercept(interceptors, args, instance, method, converted, type);
    };
    return true;
  },
};

function subscriptionFieldOf(args: readonly unknown[]): string | undefined {
  const info = args[3] as Partial<GraphQLResolveInfo> | undefined;
  const isRoot = info?.operation?.operation === OperationTypeNode.SUBSCRIPTION && !info.path?.prev;
  return isRoot ? info.fieldName : undefined;
}

function toSubscription(result: unknown, field: string, logger: EventbusLogger): unknown {
  if (result instanceof EventStream || result instanceof StreamIterator)
    return withPayloadAs(field, result as EventStream<StreamedEvent>, logger);
  if (isObservable(result) && isPipedStream(result)) {
    throw new TypeError(
      `The subscription "${field}" returns bus.stream().pipe(…), which is no async iterable. Return the stream itself, and use its option "filter" and the subscription's "resolve".`,
    );
  }
  return result;
}

/** Nest would wait for such an Observable to complete, and the client would get nothing. */
function isPipedStream({ source }: Observable<unknown>): boolean {
  return source !== undefined && (source instanceof EventStream || isPipedStream(source));
}

/** Without `resolve`, GraphQL reads the field's value from the property that has the field's name. */
function withPayloadAs(
  field: string,
  stream: EventStream<StreamedEvent>,
  logger: EventbusLogger,
): AsyncIterableIterator<StreamedEvent> {
  const events = stream[Symbol.asyncIterator]();
  return {
    async next() {
      const result = await events.next().catch((error: unknown) => hide(error, field, logger));
      if (!result.done && !Object.hasOwn(result.value, field))
        Object.defineProperty(result.value, field, { value: result.value.payload });
      return result;
    },
    return: () => events.return(),
    throw: (error: unknown) => events.throw(error),
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

/** GraphQL sends an error's message to the client, and that of a `filter` may tell of an event that the policy denies. */
function hide(error: unknown, field: string, logger: EventbusLogger): never {
  logger.error(
    `The stream of the subscription "${field}" failed: ${describeError(error)}`,
    formatStack(error),
  );
  throw new Error(`The subscription "${field}" failed. The server has logged the cause.`);
}
