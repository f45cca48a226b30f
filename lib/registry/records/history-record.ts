import type { RegistryRecord } from '../../engine';
import type { Manifest, ManifestBinding } from '../manifest/manifest.interface';
import { readBindings } from '../manifest/parse-manifest';
import {
  aBoolean,
  aLabel,
  aName,
  FORMAT,
  listOf,
  objectOf,
  optional,
  parseJson,
  theFormat,
} from '../read-json';
import { UnreadableError } from '../unreadable.error';
import { contentOf, encodeBody, headerOf } from './record-body';
import { historyId } from './record-id';

/** A durable subscription that some version declared, with the bindings of all versions that did. */
export interface KnownSubscription {
  readonly name: string;
  readonly handler: string;
  /** Whether any version gave it a dead-letter queue. */
  readonly deadLetter: boolean;
  /** Set if the version that declared it last lets it expire. */
  readonly expires?: boolean | undefined;
  readonly bindings: readonly ManifestBinding[];
}

/** What a service's versions leave behind when their own records are gone. Each list has its newest entries last. */
export interface History {
  readonly service: string;
  /** The ids of the versions that have started, by which a rollback is known. */
  readonly versions: readonly string[];
  /** The events that it was seen to publish without declaring them. */
  readonly published: readonly string[];
  readonly subscriptions: readonly KnownSubscription[];
}

const MAX_VERSIONS = 100;
/** These two count only what the version that starts does not declare. */
const MAX_FORMER_SUBSCRIPTIONS = 200;
const MAX_FORMER_BINDINGS = 2000;

const readHeader = objectOf<{ format: number; service: string }>({ format: theFormat, service: aLabel });
const readContent = objectOf<Omit<History, 'service'>>({
  versions: listOf(aLabel),
  published: listOf(aName),
  subscriptions: listOf(
    objectOf<KnownSubscription>({
      name: aLabel,
      handler: aLabel,
      deadLetter: aBoolean,
      expires: optional(aBoolean),
      bindings: readBindings,
    }),
  ),
});

export function emptyHistory(service: string): History {
  return { service, versions: [], published: [], subscriptions: [] };
}

export function encodeHistory({ service, versions, published, subscriptions }: History): RegistryRecord {
  const body = encodeBody({ format: FORMAT, service }, { versions, published, subscriptions });
  return { id: historyId(service), body };
}

export function decodeHistory({ id, body }: RegistryRecord): History {
  const { service } = readHeader(headerOf(body), '');
  if (id !== historyId(service)) throw new UnreadableError('damaged', 'its id is not that of its service');
  return { service, ...readContent(parseJson(contentOf(body)), '') };
}

export function bindingKey({ exchange, key }: ManifestBinding): string {
  return JSON.stringify([exchange, key]);
}

export function withVersion(history: History, id: string, manifest: Manifest): History {
  const former = new Map(history.subscriptions.map((known) => [known.name, known]));
  let room = MAX_FORMER_BINDINGS;
  const newest = (bindings: readonly ManifestBinding[]): ManifestBinding[] => {
    const kept = bindings.slice(Math.max(0, bindings.length - room));
    room -= kept.length;
    return kept;
  };

  const durable = manifest.subscriptions.filter(({ broadcast }) => !broadcast);
  const current = durable.map(({ name, handler, deadLetter, expires, bindings }): KnownSubscription => {
    const known = former.get(name);
    former.delete(name);
    const declared = new Set(bindings.map(bindingKey));
    const left = known?.bindings.filter((binding) => !declared.has(bindingKey(binding))) ?? [];
    const hasQueue = deadLetter || (known?.deadLetter ?? false);
    return { name, handler, deadLetter: hasQueue, expires, bindings: [...newest(left), ...bindings] };
  });
  const dropped = [...former.values()]
    .slice(-MAX_FORMER_SUBSCRIPTIONS)
    .reverse()
    .map((known) => ({ ...known, bindings: newest(known.bindings) }))
    .reverse();
  return {
    service: history.service,
    versions: [...history.versions.filter((other) => other !== id), id].slice(-MAX_VERSIONS),
    published: manifest.publishes.filter(({ declared }) => !declared).map(({ event }) => event),
    subscriptions: [...dropped, ...current],
  };
}
