import {
  aBoolean,
  aLabel,
  aName,
  aString,
  listOf,
  objectOf,
  optional,
  orNull,
  parseJson,
  refuseNewerFormat,
  theFormat,
} from '../read-json';
import { UnreadableError } from '../unreadable.error';
import type {
  Manifest,
  ManifestBinding,
  ManifestCall,
  ManifestEvent,
  ManifestRead,
  ManifestSubscription,
} from './manifest.interface';

export const MAX_MANIFEST_BYTES = 8 * 2 ** 20;

export const readBindings = listOf(objectOf<ManifestBinding>({ exchange: orNull(aString), key: aString }));
const readReads = listOf(
  objectOf<ManifestRead>({
    event: aName,
    checksum: aLabel,
    document: orNull(aString),
    inDocuments: aBoolean,
  }),
);

const readManifest = objectOf<Manifest>({
  format: theFormat,
  service: aLabel,
  version: aLabel,
  publishedSdl: aString,
  publishes: listOf(objectOf<ManifestEvent>({ event: aName, checksum: aLabel, declared: aBoolean })),
  serves: listOf(aName),
  consumedSdl: aString,
  subscriptions: listOf(
    objectOf<ManifestSubscription>({
      name: aLabel,
      handler: aLabel,
      broadcast: aBoolean,
      deadLetter: aBoolean,
      expires: optional(aBoolean),
      bindings: readBindings,
      reads: readReads,
    }),
  ),
  streams: readReads,
  calls: listOf(
    objectOf<ManifestCall>({
      operation: aName,
      service: orNull(aLabel),
      certain: aBoolean,
      uses: orNull(listOf(aName)),
      sdl: orNull(aString),
    }),
  ),
});

/** Throws an `UnreadableError`. It checks the JSON alone: the GraphQL in it is parsed when a comparison needs it. */
export function parseManifest(text: string): Manifest {
  if (Buffer.byteLength(text) > MAX_MANIFEST_BYTES)
    throw new UnreadableError('oversized', `it takes more than ${MAX_MANIFEST_BYTES} bytes`);
  const value = parseJson(text);
  refuseNewerFormat(value);
  return readManifest(value, '');
}
