import { setMaxListeners } from 'node:events';
import type { BusSettings } from '../engine';
import { encodeBody, instanceOf, type Definition, type RequestBody } from './protocol';
import { compileDefinition, type RemoteDefinition } from './remote-definition';
import type { ReceivedReply, ServiceChannel } from './service-channel';

export interface KnownDefinition extends RemoteDefinition {
  /** As the service sent it. */
  readonly source: Definition;
  /** Zero for the definitions that the first discovery found. Each later one gets the next number. */
  readonly generation: number;
  /** When an instance with it last replied. Undefined once no such instance is thought to be running. */
  lastSeenAt: number | undefined;
}

/** Instances of several versions serve side by side during a deploy. */
const MAX_KNOWN = 8;
export const DISCOVERY_TIMEOUT_MS = 1000;
const DISCOVERY_ROUNDS = 3;
/** An instance declines at once, so a request that has had no reply for this long is being handled. */
const RUNNING_AFTER_MS = 500;

/** Caches the definitions that one service's instances have sent, and tracks which of them are still served. */
export class KnownDefinitions {
  private known: KnownDefinition[] = [];
  private generation = 0;
  private discovery: Promise<KnownDefinition[]> | undefined;
  /** The requests that wait for a reply, oldest first. */
  private readonly pending = new Set<{ accepts: readonly string[]; sentAt: number }>();

  constructor(
    private readonly channel: ServiceChannel,
    private readonly settings: BusSettings,
  ) {}

  /** Oldest first. */
  get all(): readonly KnownDefinition[] {
    return this.known;
  }

  get(checksum: string): KnownDefinition | undefined {
    return this.known.find((known) => known.checksum === checksum);
  }

  register(source: Definition): KnownDefinition {
    let known = this.get(source.checksum);
    if (!known) {
      const compiled = compileDefinition(this.channel.service, source, this.settings);
      if (this.known.length >= MAX_KNOWN) {
        const stalest = this.known.reduce((a, b) => ((b.lastSeenAt ?? 0) < (a.lastSeenAt ?? 0) ? b : a));
        this.known = this.known.filter((other) => other !== stalest);
      }
      known = {
        ...compiled,
        source,
        generation: this.generation && this.generation++,
        lastSeenAt: undefined,
      };
      this.known.push(known);
    }
    known.lastSeenAt = Date.now();
    return known;
  }

  /** Marks definitions as no longer served, after every instance has declined a request that accepts them. */
  markGone(checksums: readonly string[]): void {
    for (const known of this.known) if (checksums.includes(known.checksum)) known.lastSeenAt = undefined;
  }

  /** Runs `send`. A reply, or a long wait for one, shows that an instance with an accepted definition is alive. */
  async track(accepts: readonly string[], send: () => Promise<ReceivedReply>): Promise<ReceivedReply> {
    const request = { accepts, sentAt: Date.now() };
    this.pending.add(request);
    try {
      const received = await send();
      const known = this.get(received.reply.checksum);
      if (known) known.lastSeenAt = Date.now();
      return received;
    } finally {
      this.pending.delete(request);
    }
  }

  /** When an instance with one of these definitions was last known to be alive. */
  lastSeenAt(checksums: readonly string[]): number | undefined {
    const now = Date.now();
    for (const { accepts, sentAt } of this.pending) {
      if (now - sentAt < RUNNING_AFTER_MS) break;
      if (accepts.every((checksum) => checksums.includes(checksum))) return now;
    }
    return Math.max(0, ...checksums.map((checksum) => this.get(checksum)?.lastSeenAt ?? 0)) || undefined;
  }

  /** Asks every instance for its definition, and resolves to those that came in time. Never rejects. */
  discover(): Promise<KnownDefinition[]> {
    return (this.discovery ??= this.askAll().finally(() => {
      this.discovery = undefined;
      this.generation ||= 1;
    }));
  }

  private async askAll(): Promise<KnownDefinition[]> {
    const controller = new AbortController();
    const limit = { deadline: Date.now() + DISCOVERY_TIMEOUT_MS, signal: controller.signal };
    const timer = setTimeout(() => controller.abort(), DISCOVERY_TIMEOUT_MS).unref();
    setMaxListeners(0, limit.signal);
    const request: RequestBody = { searching: true, deadline: limit.deadline };
    const before = [...this.known];
    const found = new Set<KnownDefinition>();
    const instances = new Set<string>();
    const ask = async (): Promise<void> => {
      const { reply } = await this.channel.send(encodeBody(request), limit);
      if (reply.definition) found.add(this.register(reply.definition));
      instances.add(instanceOf(reply));
    };
    try {
      const count = (await this.channel.countInstances(limit.signal)) ?? 0;
      // The broker delivers round-robin, so concurrent requests reach every instance that has room for one.
      for (let round = 0; round < DISCOVERY_ROUNDS && instances.size < count; round++)
        await Promise.all(Array.from({ length: count }, ask));
      if (count > 0 && instances.size >= count) {
        for (const known of before) if (!found.has(known)) known.lastSeenAt = undefined;
      }
    } catch {
      // Discovery is best effort. The calls themselves report a service that is slow or unreachable.
    }
    clearTimeout(timer);
    controller.abort();
    return [...found];
  }
}
