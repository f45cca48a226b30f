import { randomUUID } from 'node:crypto';
import { formatIssues, type Issue, type Payload } from '../contract';
import {
  completeMetadata,
  isDeeperThan,
  StartThrottle,
  type EventMetadata,
  type Outcome,
  type Runtime,
} from '../engine';
import { cut, describeError, formatStack, isRecord, MAX_MILLISECONDS, quote, toError } from '../util';
import { decodeBody, encodeBody, hasTooManyValues, type ReplyBody, type RequestBody } from './protocol';
import { RequestForwarder } from './request-forwarder';
import type { RequestErrorCode } from './request.error';
import type { ServedOperation, ServedOperations } from './served-operations';
import type { ServiceChannel, TimeLimit } from './service-channel';

interface Call extends ServedOperation {
  readonly args: Payload;
  readonly issues: readonly Issue[];
  readonly metadata: EventMetadata;
  readonly signal: AbortSignal;
  readonly deadline: number;
}

type Answer = Omit<ReplyBody, 'checksum'>;

/** Stops waiting for the handler, which frees its slot of `concurrency`. Without `answer`, no reply is sent. */
type Abort = (reason: Error, answer?: Answer) => void;

const TOO_LATE = Symbol('too late');
/** Forwarded requests do not count toward `concurrency`, so they have a limit of their own. */
const MAX_FORWARDED = 1000;

/** The serving side: turns a request's bytes into its reply's. */
export class Responder {
  /** One entry for each request whose handler is still running, even if the request has been aborted. */
  readonly running = new Map<Abort, Promise<unknown>>();
  private readonly instance = randomUUID();
  private readonly forwarder: RequestForwarder;
  private readonly throttle = new StartThrottle();
  private forwarded = 0;
  private abandoned = false;

  constructor(
    private readonly runtime: Runtime,
    private readonly served: ServedOperations,
    private readonly channel: ServiceChannel,
  ) {
    this.forwarder = new RequestForwarder(channel, served, runtime.settings);
  }

  /** Never rejects. */
  answer(bytes: Buffer, release?: () => void): Promise<Buffer | undefined> {
    return new Promise((reply) => {
      const controller = new AbortController();
      const abort: Abort = (reason, answer) => {
        reply(answer && this.encode(answer));
        controller.abort(reason);
      };
      const end = (answer: Answer | Buffer): void => {
        this.running.delete(abort);
        reply(Buffer.isBuffer(answer) ? answer : this.encode(answer));
      };
      const ended = this.runtime
        .cleanScope(() => this.process(bytes, controller.signal, abort, release))
        .then(end, (error: unknown) => end(failure('HANDLER_FAILED', toError(error).message)));
      this.running.set(abort, ended);
    });
  }

  /** Called when the shutdown timeout is over. It aborts the running handlers and tells their callers at once. */
  abandon(): void {
    this.abandoned = true;
    const answer = failure('UNAVAILABLE', 'The service shut down before its handler had finished.');
    for (const abort of this.running.keys()) abort(new Error('The bus is shutting down.'), answer);
  }

  private async process(
    bytes: Buffer,
    signal: AbortSignal,
    abort: Abort,
    release: (() => void) | undefined,
  ): Promise<Answer | Buffer> {
    if (this.abandoned)
      return failure('UNAVAILABLE', 'The service shut down before its handler had started.');
    const { maxMessageBytes, maxDepth, maxValues } = this.runtime.settings;
    if (bytes.length > maxMessageBytes)
      return failure('TOO_LARGE', `The service takes at most ${maxMessageBytes} bytes.`);
    if (hasTooManyValues(bytes, maxValues))
      return failure('TOO_LARGE', `The service takes at most ${maxValues} values.`);
    const request = decodeBody<RequestBody>(bytes);
    if (!request) return failure('INVALID_ARGUMENTS', 'The request is no JSON object.');
    if (isDeeperThan(request, maxDepth + 2))
      return failure('TOO_LARGE', `The service takes at most ${maxDepth} levels.`);
    const { definition } = this.served;
    const isAccepted = Array.isArray(request.accepts) && request.accepts.includes(definition.checksum);
    const served = isAccepted ? this.served.get(request.operation!) : undefined;
    const deadline = Number(request.deadline);
    const left = deadline - Date.now();
    const mayForward =
      request.searching === undefined && release && left > 0 && this.forwarded < MAX_FORWARDED;
    if (!served && !mayForward) return { definition, instance: this.instance };
    if (!(left > 0)) {
      return failure(
        'TIMEOUT',
        "It arrived after its deadline, and was not run. If it was quick, compare the two machines' clocks.",
      );
    }

    const timer = setTimeout(
      () => abort(new Error('The caller has stopped waiting.')),
      Math.min(left, MAX_MILLISECONDS),
    ).unref();
    try {
      if (!served) return await this.forward(request, bytes, { deadline, signal }, release!);
      const metadata = completeMetadata(request.metadata, undefined);
      const call = { ...served, ...served.codec.readArgs(request.args), metadata, signal, deadline };
      return await this.runtime.currentMetadata.run(metadata, () =>
        this.throughPlugins(call, request.headers),
      );
    } finally {
      clearTimeout(timer);
    }
  }

  private async forward(
    request: RequestBody,
    bytes: Buffer,
    limit: TimeLimit,
    release: () => void,
  ): Promise<Answer | Buffer> {
    // Frees the slot, or instances whose slots were all taken by forwarded requests would deadlock.
    release();
    this.forwarded++;
    try {
      const answer = await this.forwarder.answer(request, bytes, limit);
      return Buffer.isBuffer(answer) ? answer : { definition: answer };
    } catch (error) {
      return failure('UNAVAILABLE', toError(error).message);
    } finally {
      this.forwarded--;
    }
  }

  private async throughPlugins(call: Call, headers: unknown): Promise<Answer> {
    const { settings, chains } = this.runtime;
    if (!chains.consume) return (await this.run(call)).answer;
    const context = {
      kind: 'request' as const,
      topic: call.handler.operation,
      service: settings.service,
      transport: settings.transport.name,
      ...this.channel.address,
      handler: call.handler.name,
      subscription: `${settings.service}.requests`,
      payload: call.issues.length === 0 ? call.args : undefined,
      metadata: call.metadata,
      headers: isRecord(headers) ? headers : {},
      retryCount: 0,
      errors: call.issues,
      deprecatedFields: [],
      outcome: undefined as Outcome | undefined,
    };
    let answer!: Answer;
    await chains.consume(context, {
      run: async () => void ({ answer, outcome: context.outcome } = await this.run(call)),
      async cutShort(plugin, threw, thrown) {
        const error = threw
          ? toError(thrown)
          : new Error(`The service's plugin "${plugin}" turned the request away.`);
        answer = failure('HANDLER_FAILED', error.message);
        context.outcome = { status: 'discarded', reason: 'failed', error };
      },
    });
    return answer;
  }

  private async run(call: Call): Promise<{ answer: Answer; outcome: Outcome }> {
    const { handler, codec, args, issues, metadata, signal, deadline } = call;
    const { operation } = handler;
    const failed = (
      answer: Answer,
      reason: 'invalid' | 'failed',
      error = new Error(answer.error!.message),
    ) => {
      const subject = `Request "${operation}" ${quote(metadata.messageId)}`;
      this.runtime.settings.logger.error(
        `${subject} failed: ${describeError(error)}`,
        reason === 'failed' ? formatStack(error) : undefined,
      );
      return { answer, outcome: { status: 'discarded' as const, reason, error } };
    };
    if (issues.length > 0)
      return failed(failure('INVALID_ARGUMENTS', formatIssues(issues), issues), 'invalid');
    try {
      const request = { operation, args, metadata, signal };
      for (let isAllowed = this.runtime.settings.transport.features.local; !isAllowed;) {
        const resumed = new Promise<void>((resume) => (isAllowed = this.throttle.tryStart(resume)));
        if (!isAllowed) await resumed;
      }
      // A plugin or the request scope may have used up the caller's time, even if the timer has not fired yet.
      const result = await handler.withInstance(request, (instance) =>
        signal.aborted || Date.now() >= deadline ? TOO_LATE : instance.handle(request),
      );
      if (result === TOO_LATE)
        return failed(failure('TIMEOUT', 'Its time ran out before its handler started.'), 'failed');
      const checked = codec.writeResult(result);
      if (checked.ok) return { answer: { result: checked.value }, outcome: { status: 'acked' } };
      if (checked.isTooLarge) {
        const why = 'The handler has run, but its result is larger than limits.maxMessageBytes.';
        return failed(failure('TOO_LARGE', why), 'failed');
      }
      const why = `The handler's result does not fit the SDL. ${formatIssues(checked.issues)}`;
      return failed(failure('INVALID_RESULT', why, checked.issues.slice(0, 100)), 'failed');
    } catch (thrown) {
      const error = toError(thrown);
      return failed(failure('HANDLER_FAILED', error.message), 'failed', error);
    }
  }

  private encode(answer: Answer): Buffer {
    const { checksum } = this.served.definition;
    const { maxMessageBytes } = this.runtime.settings;
    const bytes = encodeBody({ checksum, ...answer });
    if (bytes.length <= maxMessageBytes || answer.result === undefined) return bytes;
    const why = `The handler has run, but its result takes ${bytes.length} bytes, and limits.maxMessageBytes is ${maxMessageBytes}.`;
    return encodeBody({ checksum, ...failure('TOO_LARGE', why) });
  }
}

function failure(code: RequestErrorCode, message: string, issues?: readonly Issue[]): Answer {
  return { error: { code, message: cut(String(message), 4000), issues } };
}
