import type { ClientConsumerConfig, KafkaClient } from '../client.interface';
import { subscribedRoundRobin } from './assigner';
import type { BrokerWatch } from './broker-watch';
import { type BrokerConnection, type ClientCluster, isTunable } from './internals';

const CREATE_CLUSTER = 'private:Kafka:createCluster';
/** Every response begins with its length. */
const LENGTH_BYTES = 4;

type ClusterFactories = Record<symbol, (options: unknown) => ClientCluster>;

function clusterFactoryKey(client: KafkaClient): symbol | undefined {
  return Object.getOwnPropertySymbols(client).find((key) => {
    if (key.description !== CREATE_CLUSTER) return false;
    const property = Object.getOwnPropertyDescriptor(client, key);
    return property?.writable && typeof property.value === 'function';
  });
}

/** False for an adapter or a wrapper, of which only `KafkaClient` is known. */
export function isKafkajs(client: KafkaClient): boolean {
  return clusterFactoryKey(client) !== undefined;
}

/**
 * Works around faults of kafkajs, which gets no more releases. Only the producers, consumers and admins that are made
 * through the result are changed, so the app's own use of the client is not. Any other client is returned as it is.
 */
export function tuneClient(client: KafkaClient, watch: BrokerWatch): KafkaClient {
  const key = clusterFactoryKey(client);
  if (!key) return client;
  const factories = client as unknown as ClusterFactories;

  const tuned = <T>(make: () => T): T => {
    const createCluster = factories[key]!;
    factories[key] = (options) => tuneCluster(createCluster(options), watch);
    try {
      return make();
    } finally {
      factories[key] = createCluster;
    }
  };
  const withAssigner = (config: ClientConsumerConfig): ClientConsumerConfig =>
    Object.assign({ partitionAssigners: [subscribedRoundRobin] }, config);
  return {
    admin: () => tuned(() => client.admin()),
    producer: (config) => tuned(() => client.producer(config)),
    consumer: (config) => tuned(() => client.consumer(withAssigner(config))),
  };
}

function tuneCluster(cluster: ClientCluster, watch: BrokerWatch): ClientCluster {
  const builder = cluster.connectionPoolBuilder;
  const build = builder?.build;
  if (typeof build !== 'function') return cluster;
  const expireMetadata = (): void => void (cluster.brokerPool.metadataExpireAt = null);
  builder!.build = async (broker) => {
    const built = await build(broker);
    for (const connection of Array.isArray(built.pool) ? built.pool.filter(isTunable) : []) {
      stopIdleTimer(connection);
      forgetBrokenSockets(connection);
      if (connection.requestQueue.enforceRequestTimeout) watch.add(connection, expireMetadata);
    }
    return built;
  };
  return cluster;
}

/** kafkajs polls its queue of throttled requests every millisecond. This polls only while the queue has entries. */
function stopIdleTimer({ requestQueue: queue }: BrokerConnection): void {
  const schedule = queue.scheduleCheckPendingRequests.bind(queue);
  queue.scheduleCheckPendingRequests = () => void (queue.pending.length > 0 && schedule());
}

/**
 * kafkajs keeps half a response from a broken socket, and takes what the next socket brings for the rest of it. It also
 * closes the broken one again after each failure to connect, which leaves a listener on it each time.
 */
function forgetBrokenSockets(connection: BrokerConnection): void {
  const { socketFactory } = connection;
  connection.socketFactory = (options) => {
    Object.assign(connection, { chunks: [], bytesBuffered: 0, bytesNeeded: LENGTH_BYTES });
    const socket = socketFactory(options);
    return socket.once('close', () => {
      if (connection.socket === socket && !connection.isConnected()) connection.socket = undefined;
    });
  };
}
