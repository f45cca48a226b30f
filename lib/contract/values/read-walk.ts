import type { Issue } from '../contract.interface';
import { DEFAULT_MAX_VALUES } from '../json/count-values';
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
  /** Each object and list of the data, with its counterpart that has the text of rounded numbers. */
  private counterparts: Map<object, Holder> | undefined;

  /** @param namesMembers Whether members of unions and interfaces get `__typename` without selecting it. */
  constructor(
    private readonly data: unknown,
    errors: Issue[],
    readonly namesMembers: boolean,
    maxValues = DEFAULT_MAX_VALUES,
  ) {
    super(errors);
    this.source = sourceOf(data);
    this.maxValues = this.source?.maxValues ?? maxValues;
  }

  /** Counts values before they are made. `{}` is two bytes, but is read as an object with all its type's fields. */
  count(values: number): void {
    if ((this.values += values) <= this.maxValues) return;
    throw new TooManyValues(`Reading it takes more values than limits.maxValues, ${this.maxValues}.`);
  }

  /** The number at `holder[key]`, or the text that it was sent as if parsing has rounded it. */
  asSent(holder: object, key: Key, value: number): number | string {
    this.counterparts ??= pairUp(this.data, this.source?.withDigits(), new Map());
    const text = this.counterparts.get(holder)?.[key];
    return typeof text === 'string' && Number(text) === value ? text : value;
  }
}

function pairUp(data: unknown, other: unknown, pairs: Map<object, Holder>): Map<object, Holder> {
  if (typeof data !== 'object' || data === null || typeof other !== 'object' || other === null) return pairs;
  for (const key of Array.isArray(other) ? other.keys() : Object.keys(other)) {
    const [mine, theirs] = [(data as Holder)[key], (other as Holder)[key]];
    if (typeof mine === 'number' && typeof theirs === 'string') pairs.set(data, other as Holder);
    else pairUp(mine, theirs, pairs);
  }
  return pairs;
}
