import type { ClientProducer, KafkaClient, NewRecord } from '../client.interface';
import { isTimeout } from './client-errors';

const ALL_REPLICAS = -1;

interface Instance {
  readonly producer: ClientProducer;
  isConnected: boolean;
  sends: number;
}

/** Wraps the client's producer, and replaces it after a timeout, since its public API cannot refresh its metadata. */
export class Producer {
  private current: Instance;

  constructor(private readonly client: KafkaClient) {
    this.current = this.create();
  }

  async connect(instance = this.current): Promise<void> {
    await instance.producer.connect();
    instance.isConnected = true;
  }

  /** Tries once. Resolves when all in-sync replicas have the records. */
  async send(topic: string, messages: NewRecord[]): Promise<void> {
    const instance = this.current;
    instance.sends++;
    try {
      if (!instance.isConnected) await this.connect(instance);
      await instance.producer.send({ topic, acks: ALL_REPLICAS, messages });
    } catch (error) {
      if (isTimeout(error) && instance === this.current) this.current = this.create();
      throw error;
    } finally {
      // Disconnect a replaced producer only after its last send, because a send would connect it again.
      if (--instance.sends === 0 && instance !== this.current)
        instance.producer.disconnect().catch(() => undefined);
    }
  }

  disconnect(): Promise<void> {
    return this.current.producer.disconnect();
  }

  private create(): Instance {
    // The client's retry partitions the records again but skips the brokers that have answered, which loses records.
    const producer = this.client.producer({ allowAutoTopicCreation: false, retry: { retries: 0 } });
    return { producer, isConnected: false, sends: 0 };
  }
}
