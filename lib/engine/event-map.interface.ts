// An event map, such as the generated `PublishedEvents`, gives each event's payload by its name. After
// `app.get(EventBus)` it is `unknown`, and these types are for the overload of `publish` that then applies.
import type { IfUnknown } from '../util';

export type UntypedTopic<TEvents> = IfUnknown<TEvents, string, never>;

/** The first half lets a generic subclass override `publish` with the other overloads alone. */
export type UntypedPayload<TEvents> = TEvents[keyof TEvents] | IfUnknown<TEvents, object, never>;

/**
 * No further arguments. A rest parameter that depends on `TEvents` makes the compiler compare two buses member by member,
 * and not by their maps of events. That lets an `EventBus<PublishedEvents>` pass as an `EventBus`.
 */
export type NoMore<TEvents> = IfUnknown<TEvents, [], []>;
