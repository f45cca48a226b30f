import type { EventEmitter } from 'node:events';
import type { EventbusLogger } from '../../../engine';
import type { PgPool } from '../clients.interface';
import { describeFailure } from '../describe-failure';

/** A restart ends all connections at once, and one warning is enough for that. */
const WARN_EVERY_MS = 10_000;

const loggers = new WeakMap<object, EventbusLogger>();
const connectionErrors = new WeakMap<object, unknown>();

/**
 * pg reports a lost connection as an `error` event, which ends the process unless something listens: on the pool for
 * an idle client, and on the client from the moment that it is acquired. That moment comes before `connect()`
 * resolves, so only the pool's `acquire` event is early enough. The listeners stay for the life of the pool, which
 * holds our connections after the bus has closed.
 */
export function handlePoolErrors(pool: PgPool, logger: EventbusLogger): void {
  const isHandled = loggers.has(pool);
  loggers.set(pool, logger);
  const events = pool as unknown as EventEmitter;
  if (isHandled || typeof events.on !== 'function') return;

  let warnedAt = -Infinity;
  function warnIfUnhandled(emitter: EventEmitter, error: unknown): void {
    if (emitter.listenerCount('error') > 1 || performance.now() - warnedAt < WARN_EVERY_MS) return;
    warnedAt = performance.now();
    loggers.get(pool)!.warn(`A connection to PostgreSQL was lost: ${describeFailure(error)}`);
  }

  const watched = new WeakSet<EventEmitter>();
  events.on('error', (error) => warnIfUnhandled(events, error));
  events.on('acquire', (client: EventEmitter) => {
    if (watched.has(client)) return;
    watched.add(client);
    client.on('error', (error) => {
      if (connectionErrors.has(client)) return;
      connectionErrors.set(client, error);
      warnIfUnhandled(client, error);
    });
  });
}

/**
 * The error with which a client lost its connection, if it has. Its pool must have been given to `handlePoolErrors`.
 */
export function connectionErrorOf(client: object): unknown {
  return connectionErrors.get(client);
}
