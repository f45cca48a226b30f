import { busRules, type OutcomeStatus } from '../../engine';
import { anything, boolean, callable, integer, isRecord, oneOf, rule, shape, text } from '../../util';

const OUTCOMES: readonly OutcomeStatus[] = [
  'acked',
  'retried',
  'dead-lettered',
  'discarded',
  'ignored',
  'returned',
];

const timeout = integer(1);
const record = rule('an object', isRecord);
const seed = rule('a number or a string', (value) => typeof value === 'number' || typeof value === 'string');
/** `composeMessage` checks these, with the rules for the options of a publish. */
const message = {
  metadata: anything,
  messageId: anything,
  key: anything,
  headers: anything,
  routingKey: anything,
  routingParams: anything,
};
const { schema, documents, scalars } = busRules;

/** A misspelt option would let a test pass for the wrong reason. */
export const kitRules = {
  kit: shape({ schema, documents, scalars, timeout, seed, scalarSamples: record }),
  sample: shape({ seed }),
  idle: shape({ timeout }),
  advanceTime: shape({
    ms: rule(
      'a whole number of milliseconds, 0 or more',
      (value) => Number.isSafeInteger(value) && Number(value) >= 0,
    ),
  }),
  waitFor: shape({
    timeout,
    payload: record,
    metadata: record,
    service: text,
    handler: text,
    outcome: oneOf(OUTCOMES),
  }),
  deliver: shape({ ...message, timeout, wait: boolean, unchecked: boolean }),
  event: shape({
    ...message,
    seed,
    retryCount: integer(0),
    signal: record,
    handler: callable,
    method: text,
    service: text,
  }),
};
