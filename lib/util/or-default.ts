/**
 * `T`, or `TDefault` where `T` is `unknown`. A generic class that is passed as a value, as in `app.get(EventBus)`, gets
 * `unknown` for its type parameters, and not their defaults. This is an intersection, so that it still counts as a `T`
 * in code that is generic itself.
 */
export type OrDefault<T, TDefault> = T & IfUnknown<T, TDefault, unknown>;

/** The usual test, `unknown extends T`, would keep an `Outbox<PublishedEvents>` from being passed as an `Outbox`. */
export type IfUnknown<T, TThen, TElse> = [T] extends [object | null | undefined] ? TElse : TThen;
