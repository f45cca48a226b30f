import type { Headers } from '../../../engine/transport';
import { closedError, type DeadLetterVisitor, Mutex } from '../../kit';
import type { TopicPartition } from '../client.interface';
import type { Cluster } from '../cluster/cluster.interface';
import { DEAD_PARTITION } from '../names';
import { type DecodedRecord, OwnHeader, ownHeader, readRecord } from '../records';
import { LogReader, type Visit } from './log-reader';
import { encodeRanges, type Range, Removals } from './removals';

/** Joining a group takes seconds, so the reader is kept for the calls that tend to follow. */
const IDLE_MS = 60_000;

export type Replay = (deadLetter: DecodedRecord, headers: Headers) => Promise<void>;

/** One subscription's dead-letter topic. It holds the dead letters, and removal records that say which of them are gone. */
export class DeadLetterLog {
  private readonly place: TopicPartition;
  private reader: LogReader | undefined;
  private readonly mutex = new Mutex();
  private idle: NodeJS.Timeout | undefined;
  private closingReaders: Promise<unknown> | undefined;
  private closed = false;
  /** The last count, and the offsets that it covers. */
  private counted: { low: number; high: number; count: number } | undefined;
  private counting: Promise<number> | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly subscription: string,
  ) {
    this.place = { topic: cluster.settings.names.dead(subscription), partition: DEAD_PARTITION };
  }

  scan(visit: DeadLetterVisitor, replay: Replay): Promise<void> {
    return this.exclusively(async () => {
      let firstKept: number | undefined;
      let hasRemoved = false;
      const end = await this.readDeadLetters(async (records) => {
        const replays: { offset: number; deadLetter: DecodedRecord; headers: Headers }[] = [];
        const removed: number[] = [];
        const goesOn = records.every((record) => {
          const [offset, deadLetter] = [Number(record.offset), readRecord(record, undefined)];
          // The visitor gets its own buffer, so that a body which it keeps does not hold the whole fetch in memory.
          const verdict = visit({ ...deadLetter.message, body: Buffer.from(deadLetter.message.body) });
          if (verdict === 'remove') removed.push(offset);
          else if (typeof verdict === 'string') firstKept ??= offset;
          else replays.push({ offset, deadLetter, headers: verdict.replay });
          return verdict !== 'stop';
        });
        const results = await Promise.allSettled(
          replays.map((each) => replay(each.deadLetter, each.headers)),
        );
        replays.forEach(
          ({ offset }, index) => results[index]!.status === 'fulfilled' && removed.push(offset),
        );
        if (removed.length > 0) await this.remove(removed.map((offset) => [offset, offset]));
        hasRemoved ||= removed.length > 0;
        for (const result of results) if (result.status === 'rejected') throw result.reason;
        return goesOn;
      });
      if (hasRemoved) await this.deleteBefore(firstKept ?? end);
    });
  }

  purge(): Promise<number> {
    return this.exclusively(async () => {
      let count = 0;
      const end = await this.readDeadLetters((records) => {
        count += records.length;
        return true;
      });
      if (count > 0) await this.remove([[0, end - 1]]);
      if (end > 0) await this.deleteBefore(end);
      return count;
    });
  }

  /** Reads only the records that are new since the last count, unless they remove dead letters. */
  count(): Promise<number> {
    return (this.counting ??= this.exclusively(async () => {
      const { low, high } = await this.watermarks();
      let { count, high: end } = this.counted?.low === low ? this.counted : { count: 0, high: low };
      let hasRemovals = false;
      if (end < high) {
        await this.openReader().read(end, high, (records) => {
          count += records.length;
          return !(hasRemovals = records.some(
            (record) => ownHeader(record, OwnHeader.removed) !== undefined,
          ));
        });
        end = high;
      }
      if (hasRemovals) {
        count = 0;
        end = await this.readDeadLetters((records) => {
          count += records.length;
          return true;
        });
      }
      this.counted = { low, high: end, count };
      return count;
    }).finally(() => (this.counting = undefined)));
  }

  close(): Promise<unknown> {
    this.closed = true;
    clearTimeout(this.idle);
    return this.dropReader();
  }

  /** Passes `visit` the dead letters that are present now, and resolves to the offset at which they end. */
  private async readDeadLetters(visit: Visit): Promise<number> {
    const { low, high } = await this.watermarks();
    const reader = this.openReader();

    const removals = new Removals();
    await reader.read(low, high, (records) => {
      for (const record of records) {
        const removed = ownHeader(record, OwnHeader.removed);
        if (removed !== undefined) removals.add(removed, Number(record.offset));
      }
      return true;
    });
    await reader.read(removals.skip(low), high, (records) =>
      visit(records.filter(({ offset }) => removals.skip(Number(offset)) === Number(offset))),
    );
    return high;
  }

  private async watermarks(): Promise<{ low: number; high: number }> {
    const watermarks = await this.cluster.admin.watermarks(this.place.topic);
    return watermarks.find(({ partition }) => partition === DEAD_PARTITION)!;
  }

  private openReader(): LogReader {
    if (this.closed) throw closedError('Kafka');
    const { settings } = this.cluster;
    return (this.reader ??= new LogReader(
      settings,
      settings.names.temporaryGroup(this.subscription),
      this.place,
    ));
  }

  private remove(ranges: readonly Range[]): Promise<void> {
    const { topic, partition } = this.place;
    const headers = { [OwnHeader.removed]: encodeRanges(ranges) };
    return this.cluster.writer.writeWithTimeout(topic, {
      partition,
      key: null,
      value: Buffer.alloc(0),
      headers,
    });
  }

  /** Frees the space where the broker and the account allow it. The dead letters count as removed either way. */
  private async deleteBefore(offset: number): Promise<void> {
    const { topic, partition } = this.place;
    const partitions = [{ partition, offset: String(offset) }];
    await this.cluster.admin
      .request(async (admin) => {
        // The client looks for the leader only in the metadata of its last call.
        await admin.fetchTopicMetadata({ topics: [topic] });
        await admin.deleteTopicRecords({ topic, partitions });
      }, 1)
      .catch(() => undefined);
  }

  private exclusively<T>(work: () => Promise<T>): Promise<T> {
    return this.mutex.run(async () => {
      clearTimeout(this.idle);
      try {
        return await work();
      } finally {
        if (!this.closed) this.idle = setTimeout(() => void this.dropReader(), IDLE_MS);
      }
    });
  }

  private dropReader(): Promise<unknown> {
    const { reader, closingReaders } = this;
    this.reader = undefined;
    return (this.closingReaders = Promise.all([closingReaders, reader?.close()]).then(() => undefined));
  }
}
