import type { RequestChannel, RequestServer } from '../../../engine/transport';
import { getOrCreate } from '../../kit';
import type { Broker } from '../broker.interface';
import { names } from '../topology/names';
import { requestQueue } from '../topology/queues';
import { RequestClient } from './request-client';
import { RabbitmqRequestServer, type Answer } from './rabbitmq-request-server';

/** Requests go through one queue for each service, and replies by direct reply-to. */
export class RabbitmqRequests implements RequestChannel {
  private readonly clients = new Map<string, RequestClient>();
  private readonly servers = new Set<RabbitmqRequestServer>();

  constructor(private readonly broker: Broker) {}

  async call(
    service: string,
    body: Buffer,
    { timeout, signal }: { timeout: number; signal: AbortSignal },
  ): Promise<Buffer | undefined> {
    return this.clientOf(service).call(body, timeout, signal);
  }

  async countInstances(service: string): Promise<number> {
    return this.clientOf(service).countConsumers();
  }

  /** The default exchange has the empty name. */
  addressOf(service: string): { destination: string; routingKey: string } {
    return { destination: '', routingKey: names.requests(this.broker.settings.exchange, service) };
  }

  async serve(concurrency: number, answer: Answer): Promise<RequestServer> {
    const server = new RabbitmqRequestServer(this.broker, concurrency, answer);
    this.servers.add(server);
    try {
      await server.start();
    } catch (error) {
      this.servers.delete(server);
      await server.close();
      throw error;
    }
    return server;
  }

  async close(): Promise<void> {
    await Promise.all([...this.clients.values(), ...this.servers].map((part) => part.close()));
  }

  private clientOf(service: string): RequestClient {
    const { producer, settings } = this.broker;
    return getOrCreate(
      this.clients,
      service,
      () => new RequestClient(producer, requestQueue(settings, service).name),
    );
  }
}
