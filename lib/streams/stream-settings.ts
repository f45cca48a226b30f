import { integer, oneOf, shape, type Rule } from '../util';
import type { StreamsOptions } from './stream.interface';

export type StreamSettings = Readonly<Required<StreamsOptions>>;

export const streamsRule: Rule = shape({
  policyTimeout: integer(1),
  maxBacklogBytes: integer(1, Number.MAX_SAFE_INTEGER),
  absentFields: oneOf(['deny', 'null']),
} satisfies Record<keyof StreamsOptions, Rule>);

export function resolveStreamSettings(given: StreamsOptions = {}): StreamSettings {
  return {
    policyTimeout: given.policyTimeout ?? 10_000,
    maxBacklogBytes: given.maxBacklogBytes ?? 64 * 2 ** 20,
    absentFields: given.absentFields ?? 'deny',
  };
}
