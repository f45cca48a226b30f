import { closedError, toError } from '../../kit';
import type { Batch, FetchedRecord, TopicPartition } from '../client.interface';
import { GroupMember } from '../cluster/group-member';
import type { Settings } from '../settings';

/** A read can begin only after the previous fetch has returned, so fetches wait no longer than this. */
const FETCH_WAIT_MS = 100;

/** Returns false to end the read. */
export type Visit = (records: FetchedRecord[]) => Promise<boolean> | boolean;

interface Read {
  next: number;
  readonly end: number;
  readonly visit: Visit;
  /** Fires if no records arrive in time. */
  readonly timer: NodeJS.Timeout;
  /** The visit in progress, if any. */
  visiting?: Promise<void>;
  finish(error?: Error): void;
}

/** Reads offset ranges of one partition, and commits nothing. The client can only read in a group, so it joins its own. */
export class LogReader {
  private readonly member: GroupMember;
  private readonly timeoutMs: number;
  private current: Read | undefined;
  private lastCrash: string | undefined;

  constructor(
    settings: Settings,
    groupId: string,
    private readonly place: TopicPartition,
  ) {
    const maxWaitTimeInMs = Math.min(settings.consumer.maxWaitTimeInMs, FETCH_WAIT_MS);
    const withShortFetches = { ...settings, consumer: { ...settings.consumer, maxWaitTimeInMs } };
    this.timeoutMs = settings.consumer.sessionTimeout + 30_000;
    this.member = new GroupMember(withShortFetches, groupId, [place.topic], {
      onJoin: () => this.seekToNext(),
      onLeave: (cause) => void (this.lastCrash = cause),
      onBatch: (batch) => this.take(batch),
    });
  }

  /** Shows `visit` the records from `from` up to but without `end`, each once. One read at a time. */
  async read(from: number, end: number, visit: Visit): Promise<void> {
    if (from >= end) return;
    await this.member.join();
    const error = await new Promise<Error | undefined>((finish) => {
      const timer = setTimeout(() => {
        if (this.current?.visiting) return void timer.refresh();
        const why = this.lastCrash ? `: ${this.lastCrash}` : '';
        this.end(new Error(`Kafka sent nothing more of ${this.place.topic} in ${this.timeoutMs} ms${why}.`));
      }, this.timeoutMs);
      this.current = { next: from, end, visit, timer, finish };
      this.seekToNext();
    });
    if (error) throw error;
  }

  close(): Promise<void> {
    this.end(closedError('Kafka'));
    return this.member.close();
  }

  private seekToNext(): void {
    if (!this.current) return;
    this.member.seek(this.place, this.current.next);
    this.member.setPaused(this.place, false);
  }

  private take({ partition, messages }: Batch): Promise<void> | undefined {
    const read = this.current;
    if (!read || partition !== this.place.partition) return undefined;
    const records = messages.filter(({ offset }) => Number(offset) >= read.next && Number(offset) < read.end);
    read.next = Math.max(read.next, Number(messages.at(-1)!.offset) + 1);
    const isLast = read.next >= read.end;
    // After a crash, the new consumer may bring a batch while the old one's is still being visited.
    const visiting = Promise.resolve(read.visiting).then(async () => {
      try {
        if (this.current !== read) return;
        const goesOn = await read.visit(records);
        if (this.current !== read) return;
        if (goesOn && !isLast) read.timer.refresh();
        else this.end();
      } catch (error) {
        if (this.current === read) this.end(toError(error));
      } finally {
        if (read.visiting === visiting) read.visiting = undefined;
      }
    });
    return (read.visiting = visiting);
  }

  private end(error?: Error): void {
    const read = this.current;
    this.current = undefined;
    clearTimeout(read?.timer);
    this.member.setPaused(this.place, true);
    read?.finish(error);
  }
}
