import { relative, resolve } from 'node:path';
import { describePlace, type Contract, type EventVersion, type Problem } from '../../contract';
import { addTo, getOrCreate } from '../../util';
import { groupBySdl } from './group-by-sdl';
import type { Project } from './project.interface';
import type { LoadedService, Published } from './system.interface';

/** Finds each event's publisher, whose version of the SDL is the authoritative one. It fills in each service's `owns`. */
export class Ownership {
  readonly events = new Map<string, Published>();
  readonly problems: Problem[] = [];
  readonly warnings: Problem[] = [];
  private readonly declaredPublishers = new Map<string, LoadedService[]>();
  /** Services without `publishes`, which may publish anything that they know. */
  private readonly undeclared: Map<Contract, LoadedService[]>;
  /** The services without `publishes` that select each event. They are assumed to consume it and not to publish it. */
  private readonly consumersByTopic = new Map<string, Set<LoadedService>>();
  private readonly servicesByFile = new Map<string, LoadedService[]>();

  constructor(
    private readonly services: ReadonlyMap<string, LoadedService>,
    private readonly project: Project,
  ) {
    this.undeclared = groupBySdl([...services.values()].filter(({ declares }) => !declares));
    for (const service of services.values()) {
      for (const topic of service.declares?.events ?? []) addTo(this.declaredPublishers, topic, service);
      if (service.declares) continue;
      for (const { topic } of service.contract.operations) {
        getOrCreate(this.consumersByTopic, topic, () => new Set()).add(service);
      }
    }
    const versions = new Map<string, EventVersion[]>();
    for (const shared of groupBySdl(services.values()).keys()) {
      for (const event of shared.events.values()) addTo(versions, event.name, { event, contract: shared });
    }
    for (const [topic, copies] of versions) this.events.set(topic, this.resolveVersion(topic, copies));
  }

  private resolveVersion(topic: string, copies: readonly EventVersion[]): Published {
    const publisher = this.declaredOwner(topic, copies) ?? this.inferredOwner(topic, copies);
    if (publisher) {
      publisher.owns.add(topic);
      return { ...copies.find(({ contract }) => contract === publisher.shared)!, publisher, isCertain: true };
    }
    if (agree(copies)) return { ...copies[0]!, publisher, isCertain: true };

    const possible = copies.filter((copy) => this.mayBePublished(copy));
    if (possible.length > 0 && agree(possible)) return { ...possible[0]!, publisher, isCertain: true };
    if (possible.length > 0) {
      const other = possible.find((copy) => !agree([copy, possible[0]!]))!;
      this.warnings.push({
        place: other.event.place,
        message:
          `Event "${topic}" is defined in two ways, here and at ${describePlace(possible[0]!.event.field.astNode!)}, and nothing says who ` +
          'publishes it, so each consumer is checked against its own copy. Set "publishes" for its owner.',
      });
    }
    return { ...copies[0]!, publisher, isCertain: false };
  }

  /** A service that `@event(owner:)` or `publishes` names, and that the bus would let publish. */
  private declaredOwner(topic: string, copies: readonly EventVersion[]): LoadedService | undefined {
    const named = copies.filter(({ event }) => event.owner !== undefined);
    const candidates = new Set([
      ...(this.declaredPublishers.get(topic) ?? []),
      ...named.flatMap(({ event }) => this.services.get(event.owner!) ?? []),
    ]);
    const owners = [...candidates].filter(({ name, shared, declares }) => {
      const event = shared.events.get(topic);
      return event && (event.owner ?? name) === name && (declares?.events.has(topic) ?? true);
    });

    const names = new Set(owners.length > 0 ? owners.map(({ name }) => name) : named.map(ownerOf));
    if (names.size > 1) {
      this.problems.push({
        place: (owners[1]?.shared.events.get(topic) ?? named.at(-1)!.event).place,
        message:
          `Event "${topic}" has ${names.size} owners: ${[...names].map((name) => `"${name}"`).join(', ')}. ` +
          'Keep it in the "publishes" of one service, or rename one.',
      });
    } else if (owners.length === 0 && candidates.size > 0) {
      this.problems.push({ place: named[0]?.event.place, message: this.whyUnpublishable(topic, named) });
    }
    return owners[0];
  }

  private whyUnpublishable(topic: string, named: readonly EventVersion[]): string {
    const owner = ownerOf(named[0]!);
    const start = `Event "${topic}" has the owner "${owner}"`;
    if (this.services.has(owner)) {
      return `${start}, which does not publish it. Add it to that service's SDL, or correct the owner.`;
    }
    const { name } = this.declaredPublishers.get(topic)![0]!;
    const fix = this.project.config ? 'extensions.eventbus.service' : '--service';
    return `${start}, but is in the "publishes" of "${name}". Correct the owner, or name the service with ${fix}.`;
  }

  /** The one service that has the event in a folder or file of its own name, and does not consume it. */
  private inferredOwner(topic: string, copies: readonly EventVersion[]): LoadedService | undefined {
    if (this.project.services.length < 2 || copies.some(({ event }) => event.owner)) return undefined;
    const candidates = copies.flatMap(({ event, contract }) =>
      this.namedBy(event.place?.file ?? '').filter(
        (service) =>
          service.shared === contract && !service.declares && !this.consumersByTopic.get(topic)?.has(service),
      ),
    );
    return candidates.length === 1 ? candidates[0] : undefined;
  }

  private namedBy(file: string): LoadedService[] {
    return getOrCreate(this.servicesByFile, file, () => {
      const path = relative(this.project.root, resolve(this.project.cwd, file)).split(/[\\/]/);
      const words = new Set([...path.slice(0, -1), path.at(-1)!.split('.')[0]!]);
      return [...words].flatMap((word) => this.services.get(word) ?? []);
    });
  }

  private mayBePublished({ event, contract }: EventVersion): boolean {
    const consumers = [...(this.consumersByTopic.get(event.name) ?? [])].filter(
      (other) => other.shared === contract,
    );
    return event.owner === undefined && (this.undeclared.get(contract)?.length ?? 0) > consumers.length;
  }
}

function agree(copies: readonly EventVersion[]): boolean {
  return copies.length === 1 || copies.every(({ event }) => event.checksum === copies[0]!.event.checksum);
}

function ownerOf({ event }: EventVersion): string {
  return event.owner!;
}
