// Both are imported, so that an app's tests can fake the global timers without stopping the bus.
import { performance } from 'node:perf_hooks';
import { setImmediate } from 'node:timers';

/** Far below any heartbeat's interval, and long enough that quick handlers never wait. */
const TURN_MS = 50;

// There is one event loop, so every bus in the process shares this.
let turnBegan: number | undefined;
let waiting: (() => void)[] = [];

/**
 * Whether another handler may start in this turn of the event loop. Handlers that block, one after another, would
 * otherwise keep heartbeats and acks from leaving until a whole prefetch is done.
 */
export function hasTimeLeft(): boolean {
  const now = performance.now();
  if (turnBegan !== undefined) return now - turnBegan < TURN_MS;
  turnBegan = now;
  setImmediate(endTurn);
  return true;
}

/** For after `hasTimeLeft` has said no. Callers take turns, so that one slow subscription starves no other. */
export function onNextTurn(resume: () => void): void {
  waiting.push(resume);
}

function endTurn(): void {
  turnBegan = undefined;
  const due = waiting;
  waiting = [];
  while (due.length > 0 && hasTimeLeft()) due.shift()!();
  waiting = [...due, ...waiting];
}
