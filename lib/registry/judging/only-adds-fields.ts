import { getOrCreate } from '../../util';
import type { Manifest, ManifestRead } from '../manifest/manifest.interface';
import { typeConditionsOf } from '../manifest/print-query';
import { reachedTypes, splitSdl, type SdlText } from '../manifest/sdl-text';

type Cache = WeakMap<Manifest, { readonly text: SdlText | undefined }>;
const consumed: Cache = new WeakMap();
const published: Cache = new WeakMap();

/**
 * Whether the publisher's event is the consumer's, line for line, but for further fields of object types. That is how
 * most copies are out of date, and the comparison would find nothing. False only means that it has to be made.
 */
export function onlyAddsFields(consumer: Manifest, read: ManifestRead, publisher: Manifest): boolean {
  const own = getOrCreate(consumed, consumer, () => ({ text: splitSdl(consumer.consumedSdl) })).text;
  const theirs = getOrCreate(published, publisher, () => ({ text: splitSdl(publisher.publishedSdl) })).text;
  const line = own?.events.get(read.event);
  // A new field may fill a word of a routing key.
  if (!own || !theirs || !line || line !== theirs.events.get(read.event) || line.includes('<')) return false;
  return [...reachedTypes(own, [line, ...typeConditionsOf(read.document)])].every((name) => {
    const [known, sent] = [own.types.get(name)!, theirs.types.get(name) ?? []];
    const head = known[0]!;
    // An interface may have gained implementers, which its own lines do not show.
    if (head !== sent[0] || head.startsWith('interface ')) return false;
    if (!head.startsWith('type ') && known.length !== sent.length) return false;
    const lines = new Set(sent);
    return known.every((each) => lines.has(each));
  });
}
