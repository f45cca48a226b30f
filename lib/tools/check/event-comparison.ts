import {
  changeName,
  CompatibilityChecker,
  EventDiff,
  placeOfReader,
  type EventDefinition,
  type EventVersion,
  type Incompatibility,
} from '../../contract';
import type { Baseline } from '../project/load-baseline';
import type { System } from '../project/system.interface';
import type { ChangeDescription, ChangeEntry, ChangeList } from './change-list';
import { consumersOf, findReaders, incompatibilityKey, versionFor, type Reader } from './find-readers';
import { newlyRequired, requiredFieldAdded } from './older-events';
import type { Finding } from './report.interface';
import { UnseenConsumers } from './unseen-consumers';

/** Lists how the events have changed, and checks old consumers against new events and new ones against old events. */
export class EventComparison {
  /** The keys of the incompatibilities that are listed under a change, so that no finding repeats them. */
  readonly reported = new Set<string>();
  readonly notices: Finding[] = [];
  /** Each service with the fields for which it is reported to meet old events, as `Type.field service`. */
  private readonly meetsOldEvents = new Set<string>();
  private readonly diff = new EventDiff();
  private readonly removed = new Map<string, ChangeEntry>();
  /** The keys of the incompatibilities that the baseline already had. No change is reported as their cause. */
  private readonly earlier = new Set<string>();
  private readonly old: System;

  constructor(
    private readonly baseline: Baseline,
    private readonly now: System,
    private readonly checker: CompatibilityChecker,
    private readonly changes: ChangeList,
  ) {
    this.old = baseline.system;
  }

  run(newReaders: readonly Reader[]): void {
    const oldReaders = findReaders(this.old);
    this.listChanges();
    for (const reader of [...oldReaders, ...newReaders]) {
      const [before, after] = [versionFor(reader, this.old), versionFor(reader, this.now)];
      if (before && after && !this.removed.has(reader.event.name)) this.compare(before, after);
    }

    for (const reader of oldReaders) {
      for (const found of this.check(reader, this.old)) {
        for (const { name } of consumersOf(reader)) this.earlier.add(incompatibilityKey(name, reader, found));
      }
      const removal = this.removed.get(reader.event.name);
      if (removal) this.reportRemoval(removal, reader);
      else this.addEffects(reader, this.check(reader, this.now), 'old-consumer');
    }
    for (const reader of newReaders) {
      const harmful = this.check(reader, this.old).filter(({ isHarmlessIfQueued }) => !isHarmlessIfQueued);
      this.addEffects(reader, harmful, 'new-consumer');
    }
    this.judgeUnseen(oldReaders);
    const isReported = (service: string, field: string): boolean =>
      this.meetsOldEvents.has(`${field} ${service}`);
    for (const notice of newlyRequired(oldReaders, newReaders, isReported)) this.notices.push(notice);
  }

  private judgeUnseen(oldReaders: readonly Reader[]): void {
    const unseen = new UnseenConsumers(this.checker, this.changes, this.baseline.ref);
    const consumed = new Set(oldReaders.map(({ event }) => event.name));
    for (const [topic, before] of this.old.events) {
      const [after, removal] = [this.now.events.get(topic), this.removed.get(topic)];
      const hasKnownConsumer = consumed.has(topic);
      if (removal) {
        if (!hasKnownConsumer) unseen.reportRemoval(removal, topic);
      } else if (after?.isCertain && before.isCertain) {
        const owner = after.publisher;
        const mayHandle = owner?.readsEverything && owner.handlesOwnEvents === undefined;
        unseen.report({ before, after, hasKnownConsumer, possibleReader: mayHandle ? owner : undefined });
      }
    }
  }

  private check(reader: Reader, system: System): readonly Incompatibility[] {
    const writer = versionFor(reader, system);
    return writer ? this.checker.check(reader, writer).incompatibilities : [];
  }

  private listChanges(): void {
    for (const [topic, before] of this.old.events) {
      const after = this.now.events.get(topic);
      const owner = before.publisher?.name;
      const ownerNow = owner === undefined ? undefined : this.now.services.get(owner);
      // An event is removed once its publisher drops it, even if consumers still have its SDL. But a publisher that has
      // left the config may still be publishing from another repository.
      const isDropped = ownerNow && !after?.publisher && !ownerNow.shared.events.has(topic);
      if (!after || isDropped) {
        this.removed.set(topic, this.changes.add(eventChange(before.event, 'removed')));
      } else if (before.isCertain && after.isCertain) this.compare(before, after);
    }
    for (const [topic, { event }] of this.now.events) {
      if (!this.old.events.has(topic)) this.changes.add(eventChange(event, 'added'));
    }
  }

  private compare(before: EventVersion, after: EventVersion): void {
    for (const change of this.diff.compare(before, after)) {
      this.changes.add(change);
      if (change.isRequired) this.notices.push(requiredFieldAdded(change.coordinate, change.place));
    }
  }

  private reportRemoval(removal: ChangeEntry, reader: Reader): void {
    const cause = { definition: reader.event.field, aspect: '' };
    const message = 'It will get no more events.';
    const name = changeName([reader.event.name], 'event');
    const incompatibility = { name, isBreaking: true, message, place: placeOfReader(reader), cause };
    this.addEffects(reader, [incompatibility], 'old-consumer', removal);
  }

  private addEffects(
    reader: Reader,
    incompatibilities: readonly Incompatibility[],
    direction: 'old-consumer' | 'new-consumer',
    known?: ChangeEntry,
  ): void {
    for (const incompatibility of incompatibilities) {
      const { name, isBreaking, message, place } = incompatibility;
      for (const { name: service } of consumersOf(reader)) {
        const key = incompatibilityKey(service, reader, incompatibility);
        if (this.earlier.has(key)) continue;
        this.reported.add(key);
        if (direction === 'new-consumer') this.meetsOldEvents.add(`${name.split(':')[0]} ${service}`);
        this.changes.addEffect(known ?? this.causeOf(incompatibility, reader, service, direction), {
          severity: isBreaking ? 'breaking' : 'warning',
          name,
          direction,
          service,
          operation: reader.operation?.name,
          event: reader.event.name,
          message: reader.operation ? message : `${message} ${whyEveryField(reader)}`,
          place,
          ref: direction === 'old-consumer' ? this.baseline.ref : undefined,
        });
      }
    }
  }

  private causeOf(
    { name, cause }: Incompatibility,
    reader: Reader,
    service: string,
    direction: string,
  ): ChangeEntry {
    const topic = reader.event.name;
    const change = this.changes.causeOf(cause);
    if (change) return change;
    if (direction === 'new-consumer') {
      return this.changes.add({
        name,
        message: `"${service}" changed how it reads ${topic}.`,
        place: placeOfReader(reader),
      });
    }
    return this.changes.add({
      name,
      message: `Event ${topic} changed its shape.`,
      place: this.now.events.get(topic)!.event.place,
    });
  }
}

function eventChange({ name, place }: EventDefinition, verb: 'added' | 'removed'): ChangeDescription {
  return { name: changeName([name], 'event'), message: `Event ${name} was ${verb}.`, place };
}

function whyEveryField({ isPolicy, event }: Reader): string {
  return isPolicy
    ? `The access policy "${event.access}" sees every field.`
    : 'Without documents, it reads every field.';
}
