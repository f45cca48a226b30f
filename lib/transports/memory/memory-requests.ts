import type { RequestChannel, RequestServer } from '../../engine/transport';
import { getOrCreate } from '../kit';
import type { MemoryBroker } from './memory-broker';

interface Instance {
  room: number;
  readonly answer: (body: Buffer, release: () => void) => Promise<Buffer | undefined>;
}

interface Waiting {
  readonly body: Buffer;
  readonly reply: (body: Buffer | undefined) => void;
}

/** One service's instances, and the requests that none has room for yet. */
interface Desk {
  readonly instances: Instance[];
  readonly waiting: Set<Waiting>;
}

const desksByBroker = new WeakMap<MemoryBroker, Map<string, Desk>>();

export class MemoryRequests implements RequestChannel {
  private readonly desks: Map<string, Desk>;

  constructor(
    private readonly broker: MemoryBroker,
    private readonly service: string,
  ) {
    this.desks = getOrCreate(desksByBroker, broker, () => new Map<string, Desk>());
  }

  async call(
    service: string,
    body: Buffer,
    { signal }: { signal: AbortSignal },
  ): Promise<Buffer | undefined> {
    await this.broker.pacer.next();
    signal.throwIfAborted();
    const desk = this.desks.get(service);
    if (!desk) return undefined;
    return new Promise((resolve, reject) => {
      const request: Waiting = {
        body,
        reply(reply) {
          signal.removeEventListener('abort', withdraw);
          resolve(reply);
        },
      };
      const withdraw = (): void => {
        desk.waiting.delete(request);
        reject(signal.reason);
      };
      signal.addEventListener('abort', withdraw, { once: true });
      desk.waiting.add(request);
      deal(desk);
    });
  }

  async countInstances(service: string): Promise<number> {
    return this.desks.get(service)?.instances.length ?? 0;
  }

  async serve(concurrency: number, answer: Instance['answer']): Promise<RequestServer> {
    const { desks, service } = this;
    const desk = getOrCreate(desks, service, (): Desk => ({ instances: [], waiting: new Set() }));
    const instance = { room: concurrency, answer };
    desk.instances.push(instance);
    deal(desk);
    return {
      get serving() {
        return desk.instances.includes(instance);
      },
      async stop() {
        if (!desk.instances.includes(instance)) return;
        desk.instances.splice(desk.instances.indexOf(instance), 1);
        if (desk.instances.length > 0) return;
        desks.delete(service);
        for (const request of desk.waiting) request.reply(undefined);
      },
    };
  }
}

function deal(desk: Desk): void {
  for (const request of desk.waiting) {
    const index = desk.instances.findIndex(({ room }) => room > 0);
    if (index < 0) return;
    // To the back of the line, so that instances take turns.
    const instance = desk.instances.splice(index, 1)[0]!;
    desk.instances.push(instance);
    desk.waiting.delete(request);
    instance.room--;
    let released = false;
    const release = (): void => {
      if (released) return;
      released = true;
      instance.room++;
      deal(desk);
    };
    void instance.answer(request.body, release).then((reply) => {
      if (reply) request.reply(reply);
      release();
    });
  }
}
