import { GraphQLError, type DocumentNode } from 'graphql';
import type { Contract } from '../contract';
import { RetryLaterError, type EventbusPlugin, type Outcome } from '../engine';
import { toError } from '../util';
import { documentOf, toGraphQLErrors } from './graphql-shapes';
import { withLegacySpelling } from './legacy-spelling';
import type { EventBusPlugin } from './config.interface';

/** Adapts a plugin in the style of graphql-eventbus to an `EventbusPlugin`. Returns any other plugin unchanged. */
export function asWrappingPlugin(
  plugin: EventbusPlugin | EventBusPlugin,
  contract: () => Contract,
): EventbusPlugin {
  const hooks = plugin as EventBusPlugin | undefined;
  if (!hooks || !(hooks.publishStartHook || hooks.consumeStartHook || !('name' in hooks)))
    return plugin as EventbusPlugin;
  let documents: Map<string, DocumentNode> | undefined;
  const documentFor = (topic: string): DocumentNode => {
    documents ??= new Map(
      contract()
        .operations.toReversed()
        .map((each) => [each.topic, documentOf(each)]),
    );
    return documents.get(topic) ?? documentOf(undefined);
  };

  return {
    name: 'hooks',
    async publish({ topic, payload, metadata }, next) {
      const after = await hooks.publishStartHook?.({
        topic,
        payload,
        metadata: withLegacySpelling(metadata),
      });
      try {
        await next().catch(async (error: unknown) => {
          await after?.publishErrorHook?.(toError(error));
          throw error;
        });
        await after?.publishSuccessHook?.();
      } finally {
        await after?.publishEndHook?.();
      }
    },
    async consume(context, next) {
      const { topic, metadata, errors, deprecatedFields, _fullData = {} } = context;
      const event = {
        topic,
        _fullData,
        documentNode: documentFor(topic),
        metadata: withLegacySpelling(metadata),
      };
      const after = await hooks.consumeStartHook?.(event);
      try {
        if (deprecatedFields.length > 0) {
          await after?.consumeDeprecatedErrorHooks?.(
            deprecatedFields.map((field) => new GraphQLError(`The field ${field} is deprecated.`)),
          );
        }
        if (errors.length > 0) await after?.consumeGraphQLErrorHooks?.(toGraphQLErrors(topic, errors));
        await next();
        const error = failureOf(context.outcome);
        await (error ? after?.consumeErrorHook?.(error) : after?.consumeSuccessHook?.());
      } finally {
        await after?.consumeEndHook?.();
      }
    },
  };
}

/** An event that was postponed or went back to the broker has no error of its own, but is no success either. */
function failureOf(outcome: Outcome | undefined): Error | undefined {
  if (outcome?.error) return outcome.error;
  if (outcome?.status === 'retried') return new RetryLaterError(outcome.delay ?? 0);
  if (outcome?.status !== 'returned') return undefined;
  return new Error('The event went back to the broker unsettled, and will be delivered again.');
}
