import type { Issue } from '../contract.interface';
import { DEFAULT_MAX_VALUES } from '../json/count-values';
import { TOO_MANY_DIGITS, type Digits, type FoundDigits } from '../json/find-digits';
import { sourceOf, type PayloadSource } from '../json/payload-source';
import { Walk, type Key } from './walk';

type Holder = Record<Key, unknown>;

/** Ends a walk whose result would take too much memory. */
export class TooManyValues extends Error {}

/** One consumer's pass over parsed JSON. */
export class ReadWalk extends Walk {
  private readonly source: PayloadSource | undefined;
  private readonly maxValues: number;
  private values = 0;
  /** For each object and list of the data, the original text of its rounded numbers. */
  private counterparts: Map<object, Digits> | undefined;

  /** @param addsTypename Whether members of unions and interfaces get `__typename` without selecting it. */
  constructor(
    private readonly data: unknown,
    errors: Issue[],
    readonly addsTypename: boolean,
    maxValues = DEFAULT_MAX_VALUES,
  ) {
    super(errors);
    this.source = sourceOf(data);
    this.maxValues = this.source?.maxValues ?? maxValues;
  }

  /** Counts values before they are allocated. `{}` is two bytes of JSON, but is read as an object with all its fields. */
  count(values: number): void {
    if ((this.values += values) > this.maxValues) this.abort();
  }

  private abort(): never {
    throw new TooManyValues(`Reading it takes more values than limits.maxValues, ${this.maxValues}.`);
  }

  /** The number at `holder[key]`, or the text that it was sent as if parsing has rounded it. */
  asSent(holder: object, key: Key, value: number): number | string {
    if (!this.counterparts) {
      const digits = this.source?.withDigits() as FoundDigits;
      if (digits === TOO_MANY_DIGITS) this.abort();
      this.counterparts = pairUp(this.data, digits, new Map());
    }
    const text = this.counterparts.get(holder)?.get(key);
    return typeof text === 'string' && Number(text) === value ? text : value;
  }
}

function pairUp(data: unknown, digits: Digits | undefined, pairs: Map<object, Digits>): Map<object, Digits> {
  if (typeof data !== 'object' || data === null || !digits) return pairs;
  for (const [key, found] of digits) {
    if (typeof found === 'string') pairs.set(data, digits);
    else pairUp((data as Holder)[key], found, pairs);
  }
  return pairs;
}
