import { GraphQLError, Kind, type DocumentNode } from 'graphql';
import type { Contract } from '../contract';
import type { EventbusPlugin } from '../engine';
import { toError } from '../util';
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
  const documents = new Map<string, DocumentNode>();
  const documentOf = (topic: string): DocumentNode => {
    const operation = documents.has(topic)
      ? undefined
      : contract().operations.find((each) => each.topic === topic);
    if (operation)
      documents.set(topic, {
        kind: Kind.DOCUMENT,
        definitions: [operation.node, ...operation.fragments.values()],
      });
    return documents.get(topic) ?? { kind: Kind.DOCUMENT, definitions: [] };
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
        documentNode: documentOf(topic),
        metadata: withLegacySpelling(metadata),
      };
      const after = await hooks.consumeStartHook?.(event);
      try {
        if (deprecatedFields.length > 0) {
          await after?.consumeDeprecatedErrorHooks?.(
            deprecatedFields.map((field) => new GraphQLError(`The field ${field} is deprecated.`)),
          );
        }
        if (errors.length > 0) {
          await after?.consumeGraphQLErrorHooks?.(
            errors.map(({ path, message }) => new GraphQLError(message, { path: [topic, ...path] })),
          );
        }
        await next();
        const error = context.outcome?.error;
        await (error ? after?.consumeErrorHook?.(error) : after?.consumeSuccessHook?.());
      } finally {
        await after?.consumeEndHook?.();
      }
    },
  };
}
