// What the transports share. With the transport contract, it is all that a transport may import.
export {
  boolean,
  callable,
  cut,
  describeError,
  InFlightEntry,
  InFlightList,
  integer,
  isRecord,
  loadPeer,
  MAX_MILLISECONDS,
  oneOf,
  Queue,
  quote,
  recordOf,
  rule,
  settlesWithin,
  shape,
  suggest,
  text,
  toError,
  type Rule,
} from '../../util';
export { openSubscription } from './open-subscription';
export { StallMeter } from './stall-meter';
