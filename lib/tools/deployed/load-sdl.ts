import { Source } from 'graphql';
import { loadContract, type Contract, type Problem } from '../../contract';

/** The contract of some SDL from a manifest, or undefined if it is not valid. The text is never taken for a path. */
export function loadSdl(sdl: string, name: string, problems: Problem[] = []): Contract | undefined {
  return loadContract({ schema: sdl === '' ? [] : new Source(sdl, name), unknownScalars: 'allow' }, problems);
}
