import type { Admin } from '../cluster/admin';
import type { Assignment } from './assignment';
import type { ChoosePartition } from './store-retry';

/**
 * Chooses retry partitions while a deploy changes a handler's events. The instances then share the retry topic but handle
 * different events, and each knows only its own. So each keeps the retries that it handles, and passes on the rest.
 */
export class RetryPartitioner {
  private partitions: Promise<number[]> | undefined;

  constructor(
    private readonly admin: Admin,
    private readonly assignment: Assignment,
    private readonly topic: string,
  ) {}

  /** Chooses a partition of another instance. */
  readonly otherInstance: ChoosePartition = async () => {
    const all = await this.allPartitions();
    const own = this.assignment.partitionsOf(this.topic);
    return anyOf(all.filter((partition) => !own.includes(partition)));
  };

  /** Chooses a partition of this instance. */
  readonly thisInstance: ChoosePartition = async () => anyOf(this.assignment.partitionsOf(this.topic));

  /** Call it after a join: partitions may have been added, or the topic recreated. */
  forgetPartitions(): void {
    this.partitions = undefined;
  }

  private allPartitions(): Promise<number[]> {
    return (this.partitions ??= this.admin.watermarks(this.topic).then(
      (watermarks) => watermarks.map(({ partition }) => partition),
      () => {
        // The retry is then partitioned by its key, which loses nothing.
        this.forgetPartitions();
        return [];
      },
    ));
  }
}

/** Random, since two instances that do not handle an event could otherwise pass it back and forth for ever. */
function anyOf(partitions: readonly number[]): number | undefined {
  return partitions[Math.floor(Math.random() * partitions.length)];
}
