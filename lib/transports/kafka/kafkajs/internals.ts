// The parts of kafkajs 2.2 that are not in its public API. `isKafkajs` and `isTunable` check for them before any is used.
import type { Socket } from 'node:net';

export type SocketFactory = (options: {
  host: string;
  port: number;
  ssl: unknown;
  onConnect: () => void;
}) => Socket;

export interface SentRequest {
  readonly requestTimeout: number;
}

export interface RequestQueue {
  readonly enforceRequestTimeout: boolean;
  readonly inflight: ReadonlyMap<number, SentRequest>;
  readonly pending: readonly unknown[];
  scheduleCheckPendingRequests(): void;
  /** Called whenever the connection opens. */
  scheduleRequestTimeoutCheck(): void;
}

export interface BrokerConnection {
  readonly host: string;
  readonly port: number;
  readonly ssl: unknown;
  /** As `host:port`. */
  readonly broker: string;
  readonly requestTimeout: number;
  readonly requestQueue: RequestQueue;
  socket: Socket | undefined;
  socketFactory: SocketFactory;
  /** These three hold a response that has arrived in part. */
  chunks: Buffer[];
  bytesBuffered: number;
  bytesNeeded: number;
  isConnected(): boolean;
}

/** Each producer, consumer and admin has one, with its own metadata and connections. */
export interface ClientCluster {
  readonly brokerPool: { metadataExpireAt: number | null };
  readonly connectionPoolBuilder?: { build?: (broker?: object) => Promise<{ pool?: unknown }> };
}

export function isTunable(value: unknown): value is BrokerConnection {
  const connection = value as Partial<BrokerConnection> | undefined;
  const queue = connection?.requestQueue;
  return (
    typeof connection?.socketFactory === 'function' &&
    typeof connection.isConnected === 'function' &&
    typeof connection.requestTimeout === 'number' &&
    Array.isArray(connection.chunks) &&
    Array.isArray(queue?.pending) &&
    typeof queue.inflight?.values === 'function' &&
    typeof queue.scheduleCheckPendingRequests === 'function' &&
    typeof queue.scheduleRequestTimeoutCheck === 'function'
  );
}
