/** What the transport uses of a KafkaJS-style client. `new Kafka(…)` of kafkajs 2 fits. */
export interface KafkaClient {
  admin(): ClientAdmin;
  producer(config: { allowAutoTopicCreation: boolean; retry: { retries: number } }): ClientProducer;
  consumer(config: ClientConsumerConfig): ClientConsumer;
}

interface Connectable {
  connect(): Promise<void>;
  disconnect(): Promise<void>;
}

export interface TopicPartition {
  topic: string;
  partition: number;
}

/** A consumer group's committed offset in a partition. Every record before `offset` is settled. */
export interface Position extends TopicPartition {
  offset: string;
  metadata: string | null;
}

export interface NewTopic {
  topic: string;
  numPartitions: number;
  replicationFactor: number;
  configEntries: { name: string; value: string }[];
}

export interface ClientAdmin extends Connectable {
  listTopics(): Promise<string[]>;
  createTopics(options: { topics: NewTopic[]; waitForLeaders: boolean }): Promise<unknown>;
  fetchTopicMetadata(options: { topics: string[] }): Promise<unknown>;
  fetchTopicOffsets(topic: string): Promise<{ partition: number; low: string; high: string }[]>;
  fetchOffsets(options: {
    groupId: string;
    topics: string[];
  }): Promise<{ topic: string; partitions: Omit<Position, 'topic'>[] }[]>;
  deleteTopicRecords(options: {
    topic: string;
    partitions: { partition: number; offset: string }[];
  }): Promise<unknown>;
}

export type RecordHeaders = Record<string, Buffer | string | (Buffer | string)[] | undefined>;

export interface NewRecord {
  key: Buffer | string | null;
  value: Buffer;
  headers: RecordHeaders;
  partition?: number;
}

export interface ClientProducer extends Connectable {
  send(batch: { topic: string; acks: number; messages: NewRecord[] }): Promise<unknown>;
}

export interface ClientConsumerConfig {
  groupId: string;
  sessionTimeout: number;
  rebalanceTimeout: number;
  heartbeatInterval: number;
  maxWaitTimeInMs: number;
  allowAutoTopicCreation: boolean;
  retry: { restartOnFailure: () => Promise<boolean> };
}

export interface FetchedRecord {
  offset: string;
  key: Buffer | null;
  value: Buffer | null;
  headers?: RecordHeaders;
}

export interface Batch extends TopicPartition {
  messages: FetchedRecord[];
}

export interface BatchContext {
  batch: Batch;
  resolveOffset(offset: string): void;
  isStale(): boolean;
}

export interface ClientConsumer extends Connectable {
  subscribe(options: { topics: string[]; fromBeginning: boolean }): Promise<void>;
  run(options: {
    autoCommit: boolean;
    eachBatchAutoResolve: boolean;
    partitionsConsumedConcurrently: number;
    eachBatch: (context: BatchContext) => Promise<void>;
  }): Promise<void>;
  commitOffsets(positions: Position[]): Promise<void>;
  seek(to: TopicPartition & { offset: string }): void;
  pause(topics: { topic: string; partitions: number[] }[]): void;
  resume(topics: { topic: string; partitions: number[] }[]): void;
  on(
    event: 'consumer.group_join',
    listener: (event: { payload: { memberAssignment: Record<string, number[]> } }) => void,
  ): unknown;
  on(event: 'consumer.rebalancing', listener: () => void): unknown;
  on(event: 'consumer.crash', listener: (event: { payload: { error: Error } }) => void): unknown;
}
