import {
  formatProblem,
  loadContract,
  type Contract,
  type EventDefinition,
  type Problem,
} from '../../contract';
import { suggest } from '../../util';
import type { BusSettings, Engine } from '../../engine';
import type { TestKitOptions } from './test-kit.interface';

export interface Known {
  readonly contract: Contract;
  /** Undefined for the kit's own contract. */
  readonly settings: BusSettings | undefined;
}

export interface KnownEvent extends Known {
  readonly event: EventDefinition;
}

/** The contracts of the kit's options and of its apps, the latest app first. */
export class Contracts {
  readonly all: Known[] = [];

  constructor({ schema, documents, scalars }: TestKitOptions) {
    if (schema === undefined && documents === undefined) return;
    const problems: Problem[] = [];
    const contract = loadContract({ schema, documents, scalars }, problems);
    if (!contract || problems.length > 0) {
      throw new Error(
        `The test kit cannot load its schema:${problems.map((p) => `\n  - ${formatProblem(p)}`).join('')}`,
      );
    }
    this.all.push({ contract, settings: undefined });
  }

  add({ runtime }: Engine): void {
    this.all.unshift(runtime);
  }

  /** Apps may know different versions of an event. That of `service` is preferred, and then a publisher's. */
  find(topic: string, service?: string): KnownEvent | undefined {
    const knowing = this.all.flatMap(({ contract, settings }) => {
      const event = contract.events.get(topic);
      return event ? [{ contract, settings, event }] : [];
    });
    return (
      knowing.find(({ settings }) => settings && settings.service === service) ??
      knowing.find(({ event, settings }) => settings && event.owner === settings.service) ??
      knowing.find(({ event }) => event.publishable) ??
      knowing[0]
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
