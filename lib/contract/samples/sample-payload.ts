import type { Contract, Payload } from '../contract.interface';
import { suggest } from '../../util';
import { MAX_SAMPLE_DEPTH, Sampler } from './sampler';

export interface SampleOptions {
  /** The same seed gives the same payload. @defaultValue 0 */
  seed?: string | number | undefined;
  /** Objects are merged, at any depth. A list sets the length, and each of its items is completed. */
  overrides?: object | undefined;
  /** What a publisher would give for each of the app's own scalars, by name. */
  scalarSamples?: Readonly<Record<string, unknown>> | undefined;
}

/**
 * A valid payload of an event, as a publisher gives it; plain JSON for all well-known scalars. Overrides that do not
 * fit throw `PayloadValidationError`.
 */
export function samplePayload(
  contract: Omit<Contract, 'select'>,
  topic: string,
  options: SampleOptions = {},
): Payload {
  const event = contract.events.get(topic);
  if (!event) {
    const fix = suggest(String(topic), contract.events.keys()) || ' Declare it as a field of Query.';
    throw new Error(`Cannot make a sample of "${topic}": the schema has no such event.${fix}`);
  }
  const sampler = new Sampler(contract.schema, event, options.seed ?? 0, options.scalarSamples ?? {});
  const payload = sampler.value(event.field.type, [], options.overrides);
  contract.compileCheck(topic, { unknownFields: 'reject', maxDepth: MAX_SAMPLE_DEPTH })(payload);
  return payload as Payload;
}
