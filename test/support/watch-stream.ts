import type { EventBus, StreamOptions } from 'nestjs-graphql-eventbus';
import { gate } from './until';

/** Subscribes to a stream, and resolves once the broker delivers to it. `onEvent` runs as part of its subscriber. */
export async function watch(
  bus: EventBus<any>,
  topic: string | string[],
  options: StreamOptions = {},
  onEvent?: (event: any) => unknown,
) {
  const ready = gate();
  const state = {
    events: [] as any[],
    ended: undefined as unknown,
    numbers: () => state.events.map(({ payload }) => payload.n),
  };
  const subscription = bus.stream(topic, { ...options, onReady: ready.open }).subscribe({
    next: (event) => void (state.events.push(event), onEvent?.(event)),
    complete: () => (state.ended = 'complete'),
    error: (error) => ((state.ended = error), ready.open()),
  });
  await ready.opened;
  return Object.assign(state, { stop: () => subscription.unsubscribe() });
}
