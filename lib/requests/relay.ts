import { resultChanges } from '../contract';
import type { BusSettings } from '../engine';
import { extendsDefinition } from './extends-definition';
import { InstanceSearch } from './instance-search';
import { KnownDefinitions } from './known-definitions';
import type { Definition, RequestBody } from './protocol';
import { RequestError } from './request.error';
import { markSearching } from './search-protocol';
import type { ServedOperations } from './served-operations';
import type { ServiceChannel, TimeLimit } from './service-channel';

/**
 * Finds an instance for a caller of an earlier release, which takes the first definition that it is sent for that of
 * the whole service. It calls its own service on that caller's behalf.
 */
export class Relay {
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
    if (!Array.isArray(accepts) || (await this.fitsHere(operation, request.args, accepts))) return own;
    try {
      return (await this.offer(markSearching(bytes), accepts, limit)) ?? own;
    } catch (error) {
      if (error instanceof RequestError && error.code === 'NO_SERVICE') return own;
      throw error;
    }
  }

  /** The caller does not say what it wants to call, so it gets a definition that adds to this one, if any is served. */
  private async widestDefinition(): Promise<Definition> {
    const found = await this.definitions.survey();
    const own = this.served.definition;
    if (found.every(({ checksum }) => checksum === own.checksum)) return own;
    return found.reduce(
      (best, other) => (extendsDefinition(other, best) ? other : best),
      this.definitions.learn(own),
    ).source;
  }

  /** Whether the caller will send the request again once it has this instance's definition. */
  private async fitsHere(operation: string, args: unknown, accepts: readonly string[]): Promise<boolean> {
    const codec = this.served.get(operation)?.codec;
    if (!codec || codec.readArgs(args).issues.length > 0) return false;
    if (!this.definitions.get(accepts[0]!)) await this.definitions.survey();
    const expected = this.definitions.get(accepts[0]!)?.operations.get(operation);
    if (!expected) return true;
    const own = this.definitions.learn(this.served.definition).operations.get(operation)!;
    return resultChanges(expected.field.type, own.field.type).length === 0;
  }

  private async offer(
    request: Buffer,
    accepts: readonly string[],
    limit: TimeLimit,
  ): Promise<Buffer | undefined> {
    const { channel, definitions } = this;
    const search = new InstanceSearch(channel, limit);
    for (;;) {
      const { reply, bytes } = await definitions.track(accepts, () => channel.send(request, limit));
      if (!reply.definition) return bytes;
      if (!(await search.continuesAfter(reply, definitions.servedAt(accepts)))) return undefined;
    }
  }
}
