/**
 * `T`, or `TDefault` where `T` is `unknown`. A generic class that is passed as a value, as in `app.get(EventBus)`, gets
 * `unknown` for its type parameters, and not their defaults. This is an intersection, so that it still counts as a `T`
 * in code that is generic itself.
 */
export type OrDefault<T, TDefault> = T & (unknown extends T ? TDefault : unknown);
