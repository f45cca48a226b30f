import { getOrCreate } from '../../util';
import type { DeprecatedField } from '../contract.interface';
import type { EventReader, Incompatibility } from './incompatibility.interface';
import { PayloadComparison, type CompatiblePairs } from './payload-comparison';
import { routeIncompatibilities } from './route-incompatibilities';
import { unfilledWords } from './routing-words';
import type { EventVersion } from './schema-change.interface';

export interface Compatibility {
  readonly incompatibilities: readonly Incompatibility[];
  readonly deprecated: readonly DeprecatedField[];
}

/** Predicts what goes wrong when a consumer receives a publisher's version of an event. Results are cached. */
export class CompatibilityChecker {
  private readonly compatible: CompatiblePairs = new Map();
  private readonly results = new Map<EventReader, Map<object, Compatibility>>();

  check(reader: EventReader, writer: EventVersion): Compatibility {
    const results = getOrCreate(this.results, reader, () => new Map());
    return getOrCreate(results, writer.event, () => {
      const { incompatibilities, deprecated } = new PayloadComparison(reader, writer, this.compatible);
      return {
        incompatibilities: [
          ...routeIncompatibilities(reader, writer.event),
          ...unfilledWords(reader.event, writer.event),
          ...incompatibilities,
        ],
        deprecated,
      };
    });
  }
}
