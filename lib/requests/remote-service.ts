import { formatIssues, resultChanges, type Issue, type Payload } from '../contract';
import { quote, settlesWithin, suggest, unlessAborted } from '../util';
import type { BusSettings } from '../engine';
import { InstanceSearch } from './instance-search';
import { KnownDefinitions, SURVEY_TIMEOUT_MS, type KnownDefinition } from './known-definitions';
import type { OperationCodec } from './operation-codec';
import type { ReplyBody, RequestBody } from './protocol';
import { RequestError } from './request.error';
import type { Received, ServiceChannel, TimeLimit } from './service-channel';

export interface Call extends TimeLimit {
  /** `service.operation`, for messages. */
  readonly subject: string;
  readonly operation: string;
  readonly args: unknown;
  /** Sends one body to the service, within the call's time. */
  exchange(body: RequestBody): Promise<Received>;
}

/** A definition under which a call's arguments are valid. */
interface Fit {
  readonly definition: KnownDefinition;
  readonly codec: OperationCodec;
  readonly args: Payload;
}

/** The calling side of one service: how a call finds an instance whose definition it fits. */
export class RemoteService {
  private readonly definitions: KnownDefinitions;
  private firstSurvey: Promise<unknown> | undefined;
  private surveyed = false;

  constructor(
    readonly channel: ServiceChannel,
    settings: BusSettings,
  ) {
    this.definitions = new KnownDefinitions(channel, settings);
  }

  /** A request is sent again only after a reply which says that no handler ran. */
  async call(call: Call): Promise<unknown> {
    if (!this.surveyed) await this.meetInstances(call);
    let fits = this.knownFits(call);
    if (fits.length === 0) fits = [await this.findFit(call)];
    const expected = expectedFit(fits);
    fits = fits.filter((fit) => changesBetween(expected, fit).length === 0);

    let search: InstanceSearch | undefined;
    let closest: KnownDefinition | undefined;
    for (;;) {
      const accepts = fits.map(({ definition }) => definition.checksum);
      const request = { operation: call.operation, args: fits[0]!.args, accepts };
      const { reply } = await this.definitions.track(accepts, () => call.exchange(request));
      if (!reply.definition) return resultOf(call.subject, reply, fits[accepts.indexOf(reply.checksum)]);
      const current = this.learn(call, reply);
      const fit = accepts.includes(current.checksum) ? undefined : fitOf(current, call);
      if (fit && changesBetween(expected, fit).length === 0) {
        fits = [fit, ...fits];
        continue;
      }
      if (!closest || current.operations.has(call.operation)) closest = current;
      search ??= new InstanceSearch(this.channel, call);
      if (await search.continuesAfter(reply, this.definitions.servedAt(accepts))) continue;
      this.definitions.markGone(accepts);
      throw this.incompatible(call, expected, closest);
    }
  }

  /** A caller that starts during a deploy learns of every version, and not just of the one that answers first. */
  private async meetInstances(call: Call): Promise<void> {
    if (!this.firstSurvey) this.learn(call, (await call.exchange({})).reply);
    this.firstSurvey ??= this.definitions.survey().then(() => (this.surveyed = true));
    const patience = Math.min(SURVEY_TIMEOUT_MS, (call.deadline - Date.now()) / 4);
    await unlessAborted(call.signal, settlesWithin(patience, this.firstSurvey));
  }

  /** Definitions that are gone count only when no other fits, so that the call can say what has changed. */
  private knownFits(call: Call): Fit[] {
    const fitsAmong = (isGone: boolean): Fit[] =>
      this.definitions.all.flatMap(
        (known) => ((known.heardAt === undefined) === isGone && fitOf(known, call)) || [],
      );
    const served = fitsAmong(false);
    return served.length > 0 ? served : fitsAmong(true).slice(-1);
  }

  /** What is known may be older than the caller's code. */
  private async findFit(call: Call): Promise<Fit> {
    const search = new InstanceSearch(this.channel, call);
    let closest: KnownDefinition | undefined;
    for (;;) {
      const { reply } = await call.exchange({});
      const current = this.learn(call, reply);
      const fit = fitOf(current, call);
      if (fit) return fit;
      if (!closest || current.operations.has(call.operation)) closest = current;
      if (!(await search.continuesAfter(reply))) throw this.refusal(call, closest);
    }
  }

  private learn({ subject }: Call, reply: ReplyBody): KnownDefinition {
    const source = reply.definition ?? resultOf(subject, reply, undefined);
    const isNew = !this.definitions.get(source.checksum);
    const known = this.definitions.learn(source);
    // A deploy has begun, or has ended unnoticed. The survey tells which of the earlier definitions are gone.
    if (isNew && this.surveyed) void this.definitions.survey();
    return known;
  }

  private incompatible(call: Call, expected: Fit, current: KnownDefinition): RequestError {
    const fit = fitOf(current, call);
    const issues = current.operations.get(call.operation)?.writeArgs(call.args).issues ?? [];
    const changes = fit ? changesBetween(expected, fit).slice(0, 10) : [];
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

  private refusal({ subject, operation, args }: Call, { operations }: KnownDefinition): RequestError {
    const issues = operations.get(operation)?.writeArgs(args).issues;
    if (issues)
      return new RequestError(
        'INVALID_ARGUMENTS',
        `Invalid arguments for ${subject}. ${formatIssues(issues)}`,
        issues,
      );
    const hint =
      suggest(operation, operations.keys()) || ` It has ${[...operations.keys()].slice(0, 20).join(', ')}.`;
    return new RequestError(
      'NO_OPERATION',
      `The service ${quote(this.channel.service)} has no operation ${quote(operation)}.${hint}`,
    );
  }
}

/**
 * The result that the caller's code may rely on: the fullest of the versions that it met first. A version that comes
 * later does not raise that while an earlier one serves, or a new result field would send all calls to one instance.
 */
function expectedFit(fits: readonly Fit[]): Fit {
  return fits.reduce((best, fit) =>
    fit.definition.generation === best.definition.generation && changesBetween(best, fit).length === 0
      ? fit
      : best,
  );
}

function changesBetween(expected: Fit, other: Fit): string[] {
  return expected === other ? [] : resultChanges(expected.codec.field.type, other.codec.field.type);
}

function fitOf(definition: KnownDefinition, { operation, args }: Call): Fit | undefined {
  const codec = definition.operations.get(operation);
  const written = codec?.writeArgs(args);
  return codec && written?.issues.length === 0 ? { definition, codec, args: written.args } : undefined;
}

function resultOf(subject: string, reply: ReplyBody, used: undefined): never;
function resultOf(subject: string, reply: ReplyBody, used: Fit | undefined): unknown;
function resultOf(subject: string, { error, result }: ReplyBody, used: Fit | undefined): unknown {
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
