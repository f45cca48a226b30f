import { assertOptions, getOrCreate, integer, quote, shape, shorten, timeoutForAnswer } from '../util';
import { causeIn, createMetadata, metadataRule, type Engine, type PublishContext } from '../engine';
import { clientProxy } from './client-proxy';
import type { OperationCodec } from './operation-codec';
import { encodeBody, type RequestBody } from './protocol';
import { RemoteService } from './remote-service';
import { RequestError } from './request.error';
import type { RequestOptions } from './request.interface';
import { ServiceChannel, type ReceivedReply } from './service-channel';

export type CallListener = (service: string, operation: string, codec: OperationCodec) => void;

const optionsRule = shape({ timeout: integer(1), metadata: metadataRule });

/** Makes clients, and gives each of their calls its metadata, its plugins and its deadline. */
export class Caller {
  private readonly services = new Map<string, RemoteService>();
  private readonly waiting = new Set<AbortController>();

  constructor(
    private readonly engine: Engine,
    private readonly onCall?: CallListener,
  ) {}

  /** The services that clients have been made for. */
  get clients(): string[] {
    return [...this.services.keys()];
  }

  client(service: string, defaults: RequestOptions): object {
    const { settings } = this.engine.runtime;
    if (typeof service !== 'string' || service === '')
      throw new TypeError('client needs the name of a service.');
    assertOptions('client', optionsRule, defaults);
    if (!settings.transport.features.requests)
      throw new Error(requestsUnsupported(settings.transport.name, `client(${quote(service)})`));
    const create = (): RemoteService =>
      new RemoteService(new ServiceChannel(this.engine, service), settings, (operation, codec) =>
        this.onCall?.(service, operation, codec),
      );
    const remote = getOrCreate(this.services, service, create);
    return clientProxy(async (operation, args, given = {}) => {
      assertOptions(`${service}.${operation}`, optionsRule, given);
      const { timeout = defaults.timeout, metadata } = given as RequestOptions;
      return this.call(remote, operation, args, {
        timeout,
        metadata: { ...defaults.metadata, ...metadata },
      });
    });
  }

  abortAll(): void {
    for (const controller of this.waiting)
      controller.abort(new RequestError('UNAVAILABLE', 'The bus closed before the reply came.'));
  }

  private async call(
    remote: RemoteService,
    operation: string,
    args: unknown,
    options: RequestOptions,
  ): Promise<unknown> {
    const { settings, chains } = this.engine.runtime;
    const { timeout = 30_000 } = options;
    const context: PublishContext = {
      kind: 'request',
      topic: `${remote.channel.service}.${operation}`,
      service: settings.service,
      transport: settings.transport.name,
      ...(chains.publish && remote.channel.address),
      payload: args,
      metadata: createMetadata(settings.service, undefined, causeIn(this.engine.runtime), options.metadata),
      headers: {},
      options: { metadata: options.metadata },
    };
    const controller = new AbortController();
    const deadline = Date.now() + timeout;
    const { signal } = controller;
    const subject = shorten(context.topic, 500);
    const timedOut = (): void =>
      controller.abort(
        new RequestError(
          'TIMEOUT',
          `${subject} got no reply within ${timeout} ms. If it has not started, it never will.`,
        ),
      );
    // One millisecond is added so that the deadline has certainly passed when the caller gets the timeout.
    const stopTimer = timeoutForAnswer(deadline - Date.now() + 1, timedOut, { ref: true });
    this.waiting.add(controller);

    let result: unknown;
    const run = async (): Promise<void> => {
      const { metadata, headers } = context;
      const exchange = async (body: RequestBody): Promise<ReceivedReply> => {
        // If the event loop was blocked, the deadline may have passed before the timer could fire.
        if (Date.now() > deadline) timedOut();
        const request = this.encode({ ...body, searching: true, deadline, metadata, headers });
        return remote.channel.send(request, { deadline, signal });
      };
      result = await remote.call({ subject, operation, args, deadline, signal, exchange });
    };
    try {
      await (chains.publish?.(context, { run }) ?? run());
      return result;
    } finally {
      stopTimer();
      this.waiting.delete(controller);
    }
  }

  private encode(request: RequestBody): Buffer {
    const { maxMessageBytes } = this.engine.runtime.settings;
    const bytes = encodeBody(request);
    if (bytes.length > maxMessageBytes) {
      throw new RequestError(
        'TOO_LARGE',
        `The request takes ${bytes.length} bytes, and limits.maxMessageBytes is ${maxMessageBytes}.`,
      );
    }
    return bytes;
  }
}

export function requestsUnsupported(transport: string, user: string): string {
  return `${user} needs requests, which the transport ${transport} lacks. Use memory() or rabbitmq(), or an event instead.`;
}
