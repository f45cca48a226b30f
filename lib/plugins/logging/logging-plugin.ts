import type { EventbusLogger, EventbusPlugin } from '../../engine';
import { assertOptions, boolean, quote, shape } from '../../util';
import { afterPublish, errorType, failureReason, type HookContext } from '../hook-helpers';

export interface LoggingOptions {
  /** A line for each publish and each request made. @defaultValue true */
  publish?: boolean;
  /** A line for each run of a handler. @defaultValue true */
  consume?: boolean;
}

type Fields = Record<string, string | number | undefined>;

const optionsRule = shape({ publish: boolean, consume: boolean });

/** One `key=value` line for each event, through the bus's logger. Failures are warnings. */
export function loggingPlugin(options: LoggingOptions = {}): EventbusPlugin {
  assertOptions('loggingPlugin', optionsRule, options);
  // By service, since one instance of the plugin may be given to several apps.
  const loggers = new Map<string, EventbusLogger>();

  const write = (verb: string, context: HookContext, start: number, fields: Fields): void => {
    const line = format({
      [context.kind]: context.topic,
      ...fields,
      duration: `${(performance.now() - start).toFixed(1)}ms`,
      requestId: context.metadata['x-request-id'],
      messageId: context.metadata.messageId,
    });
    loggers.get(context.service)?.[fields.error ? 'warn' : 'log'](`${verb} ${line}`);
  };

  const publish: EventbusPlugin['publish'] = (context, next) => {
    const start = performance.now();
    return afterPublish(next, (error) => {
      const success = context.kind === 'request' ? 'answered' : context.divert ? 'diverted' : 'sent';
      write('publish', context, start, {
        outcome: error ? 'failed' : success,
        error: error && errorType(error),
      });
    });
  };

  const consume: EventbusPlugin['consume'] = async (context, next) => {
    const start = performance.now();
    await next();
    const outcome = context.outcome!;
    write('consume', context, start, {
      handler: context.handler,
      outcome: outcome.status,
      reason: failureReason(outcome),
      error: outcome.error && errorType(outcome.error),
      retry: context.retryCount || undefined,
    });
  };

  return {
    name: 'logging',
    attach: ({ service, logger }) => void loggers.set(service, logger),
    ...(options.publish !== false && { publish }),
    ...(options.consume !== false && { consume }),
  };
}

/** Ids and routing keys come from other senders, so they are quoted and cut to stop them forging a field or line. */
function format(fields: Fields): string {
  return Object.entries(fields)
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}=${/^[\w.:-]{1,255}$/.test(String(value)) ? value : quote(String(value))}`)
    .join(' ');
}
