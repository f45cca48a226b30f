import { getOrCreate } from '../../../util';
import { CommitListener } from '../../plugin/commit-listener';
import type { Context } from '../context.interface';

export interface Waker {
  /** Without a payload, notifications may have been missed. */
  onNotification(payload?: string): void;
  onLost(): void;
}

export interface Notifications {
  readonly isListening: boolean;
  stop(): Promise<void>;
}

const listeners = new WeakMap<object, Map<string, { listener: CommitListener; wakers: Set<Waker> }>>();

/** Passes on the schema's notifications. The buses of one pool and schema share one listening connection. */
export function listenFor({ database, pool, names, logger }: Context, waker: Waker): Notifications {
  const bySchema = getOrCreate(listeners, database, () => new Map());
  const { listener, wakers } = getOrCreate(bySchema, names.schema, () => {
    const all = new Set<Waker>();
    const hooks = {
      onCommit: (payload?: string) => all.forEach((each) => each.onNotification(payload)),
      onLost: () => all.forEach((each) => each.onLost()),
    };
    return { listener: new CommitListener(pool, names.channel, logger, hooks, 'The bus'), wakers: all };
  });
  wakers.add(waker);
  listener.start();
  return {
    get isListening() {
      return listener.listening;
    },
    async stop() {
      if (!wakers.delete(waker) || wakers.size > 0) return;
      bySchema.delete(names.schema);
      await listener.stop();
    },
  };
}
