import type { Problem } from '../contract';
import type { Engine, EngineExtension, PartHealth, RequestServer, TransportConnection } from '../engine';
import { settlesWithin } from '../util';
import { Caller, requestsUnsupported, type CallListener } from './caller';
import type { RequestHandlerDefinition } from './request.interface';
import { Responder } from './responder';
import { ServedOperations } from './served-operations';
import { ServiceChannel } from './service-channel';

/** The engine extension for requests. It starts and stops the caller and the responder with the bus. */
export class Requests implements EngineExtension {
  readonly name = 'requests';
  readonly caller: Caller;
  private responder: Responder | undefined;
  private server: RequestServer | undefined;

  constructor(
    private readonly engine: Engine,
    private readonly discover: (problems: Problem[]) => readonly RequestHandlerDefinition[],
    onCall?: CallListener,
  ) {
    this.caller = new Caller(engine, onCall);
  }

  check(problems: Problem[]): void {
    const { runtime } = this.engine;
    const { transport, consume, service } = runtime.settings;
    const handlers = this.discover(problems);
    if (handlers.length === 0) return;
    if (!transport.features.requests)
      problems.push({
        message: requestsUnsupported(transport.name, `Request handler "${handlers[0]!.name}"`),
      });
    const served = new ServedOperations(runtime, handlers, problems);
    if (consume) this.responder = new Responder(runtime, served, new ServiceChannel(this.engine, service));
  }

  async start(connection: TransportConnection): Promise<void> {
    const { responder } = this;
    const { concurrency = 16 } = this.engine.runtime.settings.options;
    if (responder)
      this.server = await connection.requests!.serve(concurrency, (body, release) =>
        responder.answer(body, release),
      );
  }

  async drain(deadline: number): Promise<void> {
    if (!this.server || !this.responder) return;
    const { running } = this.responder;
    await settlesWithin(deadline - performance.now(), this.server.stop());
    await settlesWithin(deadline - performance.now(), Promise.all(running.values()));
    this.responder.abandon();
  }

  close(): void {
    this.caller.abortAll();
  }

  health(): PartHealth | undefined {
    return (
      this.responder && { status: this.server?.serving ? 'up' : 'down', active: this.responder.running.size }
    );
  }
}
