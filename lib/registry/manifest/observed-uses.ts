import type { Manifest } from './manifest.interface';

/** The streams and calls that only running the code shows. A new version starts without them. */
export function observedUses({ streams, calls }: Manifest): Pick<Manifest, 'streams' | 'calls'> {
  return {
    streams: streams.filter(({ inDocuments }) => !inDocuments),
    calls: calls.filter(({ certain, service }) => certain && service !== null),
  };
}

export function hasObservedUses(manifest: Manifest): boolean {
  const { streams, calls } = observedUses(manifest);
  return streams.length + calls.length > 0;
}
