import { Kind, parse, Source, type DocumentNode } from 'graphql';
import {
  loadContract,
  operationsOf,
  type Contract,
  type EventReader,
  type EventVersion,
  type Field,
  type Operation,
  type Problem,
} from '../../contract';
import { getOrCreate } from '../../util';
import { UnreadableError } from '../unreadable.error';
import { readKey } from './build-manifest';
import type { Manifest, ManifestCall, ManifestRead } from './manifest.interface';
import { typeConditionsOf } from './print-query';
import { selectSdl, type Wanted } from './select-sdl';
import { trimSdl } from './trim-sdl';

export interface RequestVersion {
  readonly field: Field;
  readonly contract: Contract;
}

export type BuiltContracts = Readonly<Record<'published' | 'consumed', Contract>>;

/** The part of a manifest that a comparison needs. */
export interface Scope {
  readonly publishes: readonly string[];
  readonly serves: readonly string[];
  readonly reads: readonly ManifestRead[];
  readonly calls: readonly ManifestCall[];
}

/** A manifest's GraphQL, parsed on first use. Each member throws an `UnreadableError` if that is not valid. */
export class LoadedManifest {
  private readonly contracts = new Map<string, Contract>();
  private readonly readers = new Map<string, EventReader>();

  /** @param scope If given, no other part of the SDL is built, and none may be asked for. */
  constructor(
    readonly manifest: Manifest,
    private readonly scope?: Partial<Scope>,
  ) {}

  /** For the app's own manifest, whose SDL has been built already. The contracts may hold more than it does. */
  static of(manifest: Manifest, contracts: BuiltContracts): LoadedManifest {
    const loaded = new LoadedManifest(manifest);
    loaded.contracts.set('published', contracts.published).set('consumed', contracts.consumed);
    return loaded;
  }

  /** Of `publishedSdl`. */
  get published(): Contract {
    const { scope } = this;
    const wanted = scope && { events: scope.publishes, operations: scope.serves };
    return getOrCreate(this.contracts, 'published', () => this.load(this.manifest.publishedSdl, wanted));
  }

  /** Of `consumedSdl`. It has no operations: `reader` gives those. */
  get consumed(): Contract {
    return getOrCreate(this.contracts, 'consumed', () => {
      const { reads = [], calls = [] } = this.scope ?? {};
      const wanted = this.scope && {
        events: reads.map(({ event }) => event),
        operations: calls.map(({ operation }) => operation),
        types: reads.flatMap(({ document }) => typeConditionsOf(document)),
      };
      return this.load(this.manifest.consumedSdl, wanted);
    });
  }

  writer(topic: string): EventVersion {
    const contract = this.published;
    return { contract, event: present(contract.events.get(topic), topic) };
  }

  reader(read: ManifestRead): EventReader {
    return getOrCreate(this.readers, readKey(read), () => {
      const contract = this.consumed;
      const event = present(contract.events.get(read.event), read.event);
      const operation = read.document === null ? undefined : this.parseQuery(read.event, read.document);
      return { contract, event, operation, isPolicy: event.access !== undefined };
    });
  }

  served(path: string): RequestVersion {
    const contract = this.published;
    return { contract, field: present(operationsOf(contract.schema, this.manifest.serves).get(path), path) };
  }

  called({ operation, sdl }: ManifestCall): RequestVersion {
    const [contract, path] = sdl === null ? [this.consumed, operation] : [this.load(sdl, undefined), 'op0'];
    return { contract, field: present(operationsOf(contract.schema, [path]).get(path), operation) };
  }

  private load(sdl: string, wanted: Wanted | undefined): Contract {
    const problems: Problem[] = [];
    // The text is parsed here, so that it is never taken for a path.
    const whole = sdl === '' ? undefined : this.parse(wanted ? trimSdl(sdl, wanted) : sdl);
    const schema = whole && wanted ? selectSdl(whole, wanted) : whole;
    const contract = loadContract(
      { ...(schema?.definitions.length && { schema }), unknownScalars: 'allow' },
      problems,
    );
    if (!contract) throw new UnreadableError('damaged', 'its SDL is not valid');
    return contract;
  }

  private parseQuery(topic: string, text: string): Operation {
    const { definitions } = this.parse(text);
    const node = present(
      definitions.find((each) => each.kind === Kind.OPERATION_DEFINITION),
      topic,
    );
    const fragments = definitions.filter((each) => each.kind === Kind.FRAGMENT_DEFINITION);
    const byName = new Map(fragments.map((fragment) => [fragment.name.value, fragment]));
    return { name: node.name?.value, topic, node, fragments: byName, place: undefined };
  }

  private parse(text: string): DocumentNode {
    try {
      return parse(new Source(text, this.manifest.service));
    } catch {
      throw new UnreadableError('damaged', 'its GraphQL cannot be parsed');
    }
  }
}

function present<T>(value: T | undefined, name: string): T {
  if (value === undefined) throw new UnreadableError('damaged', `it does not describe ${name}`);
  return value;
}
