import { type Contract, type EventDefinition, loadValidContract, problemsError } from '../../contract';
import { suggest } from '../../util';
import type { BusSettings, Engine } from '../../engine';
import type { TestKitOptions } from './test-kit.interface';

export interface KnownContract {
  readonly contract: Contract;
  /** Undefined for the kit's own contract. */
  readonly settings: BusSettings | undefined;
}

export interface KnownEvent extends KnownContract {
  readonly event: EventDefinition;
}

/** The contracts of the kit's options and of its apps, the latest app first. */
export class Contracts {
  readonly all: KnownContract[] = [];

  constructor({ schema, documents, scalars }: TestKitOptions) {
    if (schema === undefined && documents === undefined) return;
    const contract = loadValidContract({ schema, documents, scalars }, (problems) =>
      problemsError('The test kit cannot load its schema:', problems),
    );
    this.all.push({ contract, settings: undefined });
  }

  add({ runtime }: Engine): void {
    this.all.unshift(runtime);
  }

  /** Apps may have different versions of an event. This prefers that of `service`, then that of a publisher. */
  find(topic: string, service?: string): KnownEvent | undefined {
    const candidates = this.all.flatMap(({ contract, settings }) => {
      const event = contract.events.get(topic);
      return event ? [{ contract, settings, event }] : [];
    });
    return (
      candidates.find(({ settings }) => settings && settings.service === service) ??
      candidates.find(({ event, settings }) => settings && event.owner === settings.service) ??
      candidates.find(({ event }) => event.publishable) ??
      candidates[0]
    );
  }

  get(topic: string, otherNames: readonly string[] = []): KnownEvent {
    const found = this.find(topic);
    if (found) return found;
    if (this.all.length === 0) {
      throw new Error(
        'The test kit knows no events yet. Install it in an app that imports EventbusModule.forRoot and compile that, or give the kit a "schema".',
      );
    }
    const names = [...this.all.flatMap(({ contract }) => [...contract.events.keys()]), ...otherNames];
    const fix = suggest(String(topic), names) || ' Add its SDL to "schema".';
    throw new Error(`The test kit knows no event "${topic}".${fix}`);
  }
}
