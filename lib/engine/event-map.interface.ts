// An event map, such as the generated `PublishedEvents`, gives each event's payload by its name.
import type { IfUnknown, OrDefault } from '../util';

export type Topic<TEvents> = keyof OrDefault<TEvents, Record<string, object>> & string;

/** What a caller gives for an event. Without a map, any object. */
export type PayloadFor<TEvents, K> = TEvents[K & keyof TEvents] | IfUnknown<TEvents, object, never>;
