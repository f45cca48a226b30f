import { MAX_SAMPLE_DEPTH, samplePayload, type Payload } from '../../../contract';
import type { SystemEvent } from './collect-events';

export type Example = { readonly json: Payload } | { readonly error: string };

/** A sample payload in its wire form. It is the same on every run. */
export function exampleOf({ contract, name }: SystemEvent): Example {
  try {
    const check = contract.compileCheck(name, { unknownFields: 'reject', maxDepth: MAX_SAMPLE_DEPTH });
    return { json: check(samplePayload(contract, name)) };
  } catch (error) {
    return { error: (error as Error).message };
  }
}
