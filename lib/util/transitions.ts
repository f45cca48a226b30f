/** A state machine's table: for each state, the state that each step leads to. A step that is not listed is ignored. */
export type Transitions<TState extends string, TStep extends string> = Readonly<
  Record<TState, Readonly<Partial<Record<TStep, TState>>>>
>;
