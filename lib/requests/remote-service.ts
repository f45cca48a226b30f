import { formatIssues, resultChanges, type Issue, type Payload } from '../contract';
import { quote, settlesWithin, suggest, unlessAborted } from '../util';
import type { BusSettings } from '../engine';
import { InstanceSearch } from './instance-search';
import { KnownDefinitions, DISCOVERY_TIMEOUT_MS, type KnownDefinition } from './known-definitions';
import type { OperationCodec } from './operation-codec';
import type { ReplyBody, RequestBody } from './protocol';
import { RequestError } from './request.error';
import type { ReceivedReply, ServiceChannel, TimeLimit } from './service-channel';

export interface Call extends TimeLimit {
  /** `service.operation`, for messages. */
  readonly subject: string;
  readonly operation: string;
  readonly args: unknown;
  /** Sends one request to the service and resolves to the reply, within the call's deadline. */
  exchange(body: RequestBody): Promise<ReceivedReply>;
}

/** A definition under which a call's arguments are valid. */
interface Match {
  readonly definition: KnownDefinition;
  readonly codec: OperationCodec;
  readonly args: Payload;
}

/** Calls one service, whose instances may run different versions. It finds one that accepts the call. */
export class RemoteService {
  private readonly definitions: KnownDefinitions;
  private readonly reported = new WeakSet<OperationCodec>();
  private firstDiscovery: Promise<unknown> | undefined;
  private hasDiscovered = false;

  constructor(
    readonly channel: ServiceChannel,
    settings: BusSettings,
    /** Told when an operation is first called under a definition. */
    private readonly onCall?: (operation: string, codec: OperationCodec) => void,
  ) {
    this.definitions = new KnownDefinitions(channel, settings);
  }

  /** A request is sent again only after a reply which says that no handler ran. */
  async call(call: Call): Promise<unknown> {
    if (!this.hasDiscovered) await this.awaitDiscovery(call);
    let matches = this.knownMatches(call);
    if (matches.length === 0) matches = [await this.findMatch(call)];
    const expected = expectedMatch(matches);
    if (!this.reported.has(expected.codec)) {
      this.reported.add(expected.codec);
      this.onCall?.(call.operation, expected.codec);
    }
    matches = matches.filter((match) => changesBetween(expected, match).length === 0);

    let search: InstanceSearch | undefined;
    let closest: KnownDefinition | undefined;
    for (;;) {
      const accepts = matches.map(({ definition }) => definition.checksum);
      const request = { operation: call.operation, args: matches[0]!.args, accepts };
      const { reply } = await this.definitions.track(accepts, () => call.exchange(request));
      if (!reply.definition) return resultOf(call.subject, reply, matches[accepts.indexOf(reply.checksum)]);
      const current = this.register(call, reply);
      const match = accepts.includes(current.checksum) ? undefined : matchOf(current, call);
      if (match && changesBetween(expected, match).length === 0) {
        matches = [match, ...matches];
        continue;
      }
      if (!closest || current.operations.has(call.operation)) closest = current;
      search ??= new InstanceSearch(this.channel, call);
      if (await search.shouldRetry(reply, this.definitions.lastSeenAt(accepts))) continue;
      this.definitions.markGone(accepts);
      throw this.incompatible(call, expected, closest);
    }
  }

  /** Waits briefly for discovery, so that a caller which starts during a deploy knows every version that is running. */
  private async awaitDiscovery(call: Call): Promise<void> {
    if (!this.firstDiscovery) this.register(call, (await call.exchange({})).reply);
    this.firstDiscovery ??= this.definitions.discover().then(() => (this.hasDiscovered = true));
    const maxWait = Math.min(DISCOVERY_TIMEOUT_MS, (call.deadline - Date.now()) / 4);
    await unlessAborted(call.signal, settlesWithin(maxWait, this.firstDiscovery));
  }

  /** A definition that is no longer served is used only if no other matches, so the error can say what changed. */
  private knownMatches(call: Call): Match[] {
    const matchesAmong = (isGone: boolean): Match[] =>
      this.definitions.all.flatMap(
        (known) => ((known.lastSeenAt === undefined) === isGone && matchOf(known, call)) || [],
      );
    const served = matchesAmong(false);
    return served.length > 0 ? served : matchesAmong(true).slice(-1);
  }

  /** No cached definition matches, but the cache may be out of date, so the instances are asked for theirs. */
  private async findMatch(call: Call): Promise<Match> {
    const search = new InstanceSearch(this.channel, call);
    let closest: KnownDefinition | undefined;
    for (;;) {
      const { reply } = await call.exchange({});
      const current = this.register(call, reply);
      const match = matchOf(current, call);
      if (match) return match;
      if (!closest || current.operations.has(call.operation)) closest = current;
      if (!(await search.shouldRetry(reply))) throw this.invalidCall(call, closest);
    }
  }

  private register({ subject }: Call, reply: ReplyBody): KnownDefinition {
    const source = reply.definition ?? resultOf(subject, reply, undefined);
    const isNew = !this.definitions.get(source.checksum);
    const known = this.definitions.register(source);
    // A new definition means a deploy. Discovery finds out which of the earlier ones are no longer served.
    if (isNew && this.hasDiscovered) void this.definitions.discover();
    return known;
  }

  private incompatible(call: Call, expected: Match, current: KnownDefinition): RequestError {
    const match = matchOf(current, call);
    const issues = current.operations.get(call.operation)?.writeArgs(call.args).issues ?? [];
    const changes = match ? changesBetween(expected, match).slice(0, 10) : [];
    const why =
      changes.length > 0
        ? `Its ${changes.join('; its ')}.`
        : formatIssues(issues) || 'It has no such operation any more.';
    return new RequestError(
      'INCOMPATIBLE',
      `${call.subject} was not run, because ${quote(this.channel.service)} has changed. ${why}`,
      issues,
    );
  }

  private invalidCall({ subject, operation, args }: Call, { operations }: KnownDefinition): RequestError {
    const issues = operations.get(operation)?.writeArgs(args).issues;
    if (issues) {
      const message = `Invalid arguments for ${subject}. ${formatIssues(issues)}`;
      return new RequestError('INVALID_ARGUMENTS', message, issues);
    }
    const hint =
      suggest(operation, operations.keys()) || ` It has ${[...operations.keys()].slice(0, 20).join(', ')}.`;
    return new RequestError(
      'NO_OPERATION',
      `The service ${quote(this.channel.service)} has no operation ${quote(operation)}.${hint}`,
    );
  }
}

/**
 * The result type that the caller's code may rely on: the fullest among the versions that were discovered first. A
 * later version does not count while an earlier one is served, or a new result field would send all calls to one
 * instance.
 */
function expectedMatch(matches: readonly Match[]): Match {
  return matches.reduce((best, match) =>
    match.definition.generation === best.definition.generation && changesBetween(best, match).length === 0
      ? match
      : best,
  );
}

function changesBetween(expected: Match, other: Match): string[] {
  return expected === other ? [] : resultChanges(expected.codec.field.type, other.codec.field.type);
}

function matchOf(definition: KnownDefinition, { operation, args }: Call): Match | undefined {
  const codec = definition.operations.get(operation);
  const written = codec?.writeArgs(args);
  return codec && written?.issues.length === 0 ? { definition, codec, args: written.args } : undefined;
}

function resultOf(subject: string, reply: ReplyBody, used: undefined): never;
function resultOf(subject: string, reply: ReplyBody, used: Match | undefined): unknown;
function resultOf(subject: string, { error, result }: ReplyBody, used: Match | undefined): unknown {
  if (error) {
    // A handler's own message is for the caller to show or match, so it stays as it is.
    const message = error.code === 'HANDLER_FAILED' ? error.message : `${subject} failed. ${error.message}`;
    throw new RequestError(error.code, message, error.issues);
  }
  const issues: Issue[] = [];
  const value = used?.codec.readResult(result, issues);
  if (value !== undefined && issues.length === 0) return value;
  throw new RequestError(
    'INVALID_RESULT',
    `The reply to ${subject} does not fit its definition. ${formatIssues(issues)}`,
    issues,
  );
}
