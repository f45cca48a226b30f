import { resultChanges } from '../contract';
import type { BusSettings } from '../engine';
import { extendsDefinition } from './extends-definition';
import { InstanceSearch } from './instance-search';
import { KnownDefinitions } from './known-definitions';
import { markSearching, type Definition, type RequestBody } from './protocol';
import { RequestError } from './request.error';
import type { ServedOperations } from './served-operations';
import type { ServiceChannel, TimeLimit } from './service-channel';

/**
 * Forwards a request that this instance cannot serve to the other instances of its service. Only callers of earlier
 * releases need this: they assume that all instances have the same definition, and so do not try another themselves.
 */
export class RequestForwarder {
  private readonly definitions: KnownDefinitions;

  constructor(
    private readonly channel: ServiceChannel,
    private readonly served: ServedOperations,
    settings: BusSettings,
  ) {
    this.definitions = new KnownDefinitions(channel, settings);
  }

  /** Resolves to the reply of the instance that took the request, or else to the definition to decline it with. */
  async answer(request: RequestBody, bytes: Buffer, limit: TimeLimit): Promise<Buffer | Definition> {
    const { operation, accepts } = request;
    if (operation === undefined) return this.widestDefinition();
    const own = this.served.definition;
    if (!Array.isArray(accepts) || (await this.isServedHere(operation, request.args, accepts))) return own;
    try {
      return (await this.sendToOthers(markSearching(bytes), accepts, limit)) ?? own;
    } catch (error) {
      if (error instanceof RequestError && error.code === 'NO_SERVICE') return own;
      throw error;
    }
  }

  /** The caller has not named an operation, so it gets a served definition that extends our own, if there is one. */
  private async widestDefinition(): Promise<Definition> {
    const found = await this.definitions.discover();
    const own = this.served.definition;
    if (found.every(({ checksum }) => checksum === own.checksum)) return own;
    return found.reduce(
      (best, other) => (extendsDefinition(other, best) ? other : best),
      this.definitions.register(own),
    ).source;
  }

  /** Whether this instance can serve the request, so that the caller will resend it once it has our definition. */
  private async isServedHere(operation: string, args: unknown, accepts: readonly string[]): Promise<boolean> {
    const codec = this.served.get(operation)?.codec;
    if (!codec || codec.readArgs(args).issues.length > 0) return false;
    if (!this.definitions.get(accepts[0]!)) await this.definitions.discover();
    const expected = this.definitions.get(accepts[0]!)?.operations.get(operation);
    if (!expected) return true;
    const own = this.definitions.register(this.served.definition).operations.get(operation)!;
    return resultChanges(expected.field.type, own.field.type).length === 0;
  }

  private async sendToOthers(
    request: Buffer,
    accepts: readonly string[],
    limit: TimeLimit,
  ): Promise<Buffer | undefined> {
    const { channel, definitions } = this;
    const search = new InstanceSearch(channel, limit);
    for (;;) {
      const { reply, bytes } = await definitions.track(accepts, () => channel.send(request, limit));
      if (!reply.definition) return bytes;
      if (!(await search.shouldRetry(reply, definitions.lastSeenAt(accepts)))) return undefined;
    }
  }
}
