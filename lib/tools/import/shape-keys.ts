import { getOrCreate } from '../../util';
import type { Keywords, Shape } from './json-schema';

/** Gives equal keys to shapes that come from the same subschemas, which is what ends the recursion over types. */
export class ShapeKeys {
  private readonly numbers = new Map<Keywords, number>();

  ofObject(shape: Shape): string {
    return this.of(shape, ['properties', 'required', 'additionalProperties', 'patternProperties']);
  }

  ofList(shape: Shape): string {
    return this.of(shape, ['items', 'prefixItems']);
  }

  ofEnum(shape: Shape): string {
    return this.of(shape, ['enum', 'const']);
  }

  private of(shape: Shape, keywords: readonly string[]): string {
    const alternatives = shape.map((alternative) =>
      alternative
        .filter((subschema) => keywords.some((keyword) => keyword in subschema))
        .map((subschema) => getOrCreate(this.numbers, subschema, () => this.numbers.size))
        .sort()
        .join('&'),
    );
    return [...new Set(alternatives)].sort().join('|');
  }
}
