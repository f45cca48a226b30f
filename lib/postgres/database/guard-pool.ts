import type { EventEmitter } from 'node:events';
import type { EventbusLogger } from '../../engine';
import type { PgPool } from './clients.interface';
import { describeFailure } from './describe-failure';

/** A restart ends all connections at once, and one line says so. */
const WARN_EVERY_MS = 10_000;

const guards = new WeakMap<object, { logger: EventbusLogger }>();
const losses = new WeakMap<object, unknown>();

/**
 * pg reports a lost connection as an `error` event, which ends the process unless something listens: on the pool for
 * an idle client, and on the client from the moment that it is checked out. That moment comes before `connect()`
 * resolves, so only the pool's `acquire` event is early enough. The listeners stay for the life of the pool, which
 * holds our connections after the bus has closed.
 */
export function guardPool(pool: PgPool, logger: EventbusLogger): void {
  const existing = guards.get(pool);
  if (existing) return void (existing.logger = logger);
  const events = pool as unknown as EventEmitter;
  if (typeof events.on !== 'function') return;
  const guard = { logger };
  guards.set(pool, guard);

  let warnedAt = -Infinity;
  function warnIfUnheard(emitter: EventEmitter, error: unknown): void {
    if (emitter.listenerCount('error') > 1 || performance.now() - warnedAt < WARN_EVERY_MS) return;
    warnedAt = performance.now();
    guard.logger.warn(`A connection to PostgreSQL was lost: ${describeFailure(error)}`);
  }

  const guarded = new WeakSet<EventEmitter>();
  events.on('error', (error) => warnIfUnheard(events, error));
  events.on('acquire', (client: EventEmitter) => {
    if (guarded.has(client)) return;
    guarded.add(client);
    client.on('error', (error) => {
      if (losses.has(client)) return;
      losses.set(client, error);
      warnIfUnheard(client, error);
    });
  });
}

/** The error with which a client of a guarded pool lost its connection, if it has. */
export function lossOf(client: object): unknown {
  return losses.get(client);
}
