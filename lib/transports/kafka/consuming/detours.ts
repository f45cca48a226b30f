import type { Admin } from '../cluster/admin';
import type { Assignment } from './assignment';
import type { Detour } from './copies';

/**
 * While a deploy changes a handler's events, its instances share one retry topic but take different events. An instance
 * knows only its own partitions and its own events, so it keeps what it takes and passes on what it does not.
 */
export class Detours {
  private partitions: Promise<number[]> | undefined;

  constructor(
    private readonly admin: Admin,
    private readonly assignment: Assignment,
    private readonly topic: string,
  ) {}

  /** Chooses a partition of another instance. */
  readonly away: Detour = async () => {
    const all = await this.allPartitions();
    const own = this.assignment.partitionsOf(this.topic);
    return anyOf(all.filter((partition) => !own.includes(partition)));
  };

  /** Chooses a partition of this instance. */
  readonly here: Detour = async () => anyOf(this.assignment.partitionsOf(this.topic));

  /** Partitions may have been added, or the topic created anew. */
  forgetPartitions(): void {
    this.partitions = undefined;
  }

  private allPartitions(): Promise<number[]> {
    return (this.partitions ??= this.admin.extents(this.topic).then(
      (extents) => extents.map(({ partition }) => partition),
      () => {
        // The copy then goes by its key, which loses nothing.
        this.forgetPartitions();
        return [];
      },
    ));
  }
}

/** At random, since two instances that do not take an event could otherwise pass it back and forth for ever. */
function anyOf(partitions: readonly number[]): number | undefined {
  return partitions[Math.floor(Math.random() * partitions.length)];
}
