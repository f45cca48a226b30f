import { setMaxListeners } from 'node:events';
import type { BusSettings } from '../engine';
import { encodeBody, type Definition } from './protocol';
import { compileDefinition, type RemoteDefinition } from './remote-definition';
import { instanceOf, type SearchingRequest } from './search-protocol';
import type { Received, ServiceChannel } from './service-channel';

export interface KnownDefinition extends RemoteDefinition {
  /** As the service sent it. */
  readonly source: Definition;
  /** Zero for those that the first survey found. Later ones count up. */
  readonly generation: number;
  /** When an instance with it last replied. Undefined once no such instance is thought to be running. */
  heardAt: number | undefined;
}

/** Instances of several versions serve side by side during a deploy. */
const MAX_KNOWN = 8;
export const SURVEY_TIMEOUT_MS = 1000;
const SURVEY_ROUNDS = 3;
/** A decline comes at once, so a request that has been out for this long is being run. */
const RUNNING_AFTER_MS = 500;

/** The definitions that one service's instances have shown, and which of them are still served. */
export class KnownDefinitions {
  private known: KnownDefinition[] = [];
  private generation = 0;
  private surveying: Promise<KnownDefinition[]> | undefined;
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

  learn(source: Definition): KnownDefinition {
    let known = this.get(source.checksum);
    if (!known) {
      const compiled = compileDefinition(this.channel.service, source, this.settings);
      if (this.known.length >= MAX_KNOWN) {
        const stalest = this.known.reduce((a, b) => ((b.heardAt ?? 0) < (a.heardAt ?? 0) ? b : a));
        this.known = this.known.filter((other) => other !== stalest);
      }
      known = { ...compiled, source, generation: this.generation && this.generation++, heardAt: undefined };
      this.known.push(known);
    }
    known.heardAt = Date.now();
    return known;
  }

  /** Notes that no instance took a request that accepts these. */
  markGone(checksums: readonly string[]): void {
    for (const known of this.known) if (checksums.includes(known.checksum)) known.heardAt = undefined;
  }

  /** Runs `send`, and takes the wait for its reply and the reply itself as signs of life. */
  async track(accepts: readonly string[], send: () => Promise<Received>): Promise<Received> {
    const request = { accepts, sentAt: Date.now() };
    this.pending.add(request);
    try {
      const received = await send();
      const known = this.get(received.reply.checksum);
      if (known) known.heardAt = Date.now();
      return received;
    } finally {
      this.pending.delete(request);
    }
  }

  /** When an instance with one of these definitions last gave a sign of life. */
  servedAt(checksums: readonly string[]): number | undefined {
    const now = Date.now();
    for (const { accepts, sentAt } of this.pending) {
      if (now - sentAt < RUNNING_AFTER_MS) break;
      if (accepts.every((checksum) => checksums.includes(checksum))) return now;
    }
    return Math.max(0, ...checksums.map((checksum) => this.get(checksum)?.heardAt ?? 0)) || undefined;
  }

  /** Asks every instance for its definition, and resolves to those that came in time. Never rejects. */
  survey(): Promise<KnownDefinition[]> {
    return (this.surveying ??= this.askAll().finally(() => {
      this.surveying = undefined;
      this.generation ||= 1;
    }));
  }

  private async askAll(): Promise<KnownDefinition[]> {
    const controller = new AbortController();
    const limit = { deadline: Date.now() + SURVEY_TIMEOUT_MS, signal: controller.signal };
    const timer = setTimeout(() => controller.abort(), SURVEY_TIMEOUT_MS).unref();
    setMaxListeners(0, limit.signal);
    const request: SearchingRequest = { searching: true, deadline: limit.deadline };
    const before = [...this.known];
    const found = new Set<KnownDefinition>();
    const instances = new Set<string>();
    const ask = async (): Promise<void> => {
      const { reply } = await this.channel.send(encodeBody(request), limit);
      if (reply.definition) found.add(this.learn(reply.definition));
      instances.add(instanceOf(reply));
    };
    try {
      const count = (await this.channel.countInstances(limit.signal)) ?? 0;
      // Instances take turns, so requests that are sent together spread over all that have room.
      for (let round = 0; round < SURVEY_ROUNDS && instances.size < count; round++)
        await Promise.all(Array.from({ length: count }, ask));
      if (count > 0 && instances.size >= count) {
        for (const known of before) if (!found.has(known)) known.heardAt = undefined;
      }
    } catch {
      // The calls themselves report a service that is slow or away.
    }
    clearTimeout(timer);
    controller.abort();
    return [...found];
  }
}
