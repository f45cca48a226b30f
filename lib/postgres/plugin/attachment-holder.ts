import type { PluginHost } from '../../engine';
import type { Attachment } from './attachment';

/** An `Outbox` or an `Inbox` is made before its bus, and may be reused once that bus has stopped. */
export class AttachmentHolder<T extends Attachment> {
  private attachment: T | undefined;

  constructor(
    private readonly name: 'Outbox' | 'Inbox',
    private readonly create: (host: PluginHost) => T,
  ) {}

  attach(host: PluginHost): void {
    if (this.attachment?.isRunning)
      throw new Error(
        `This ${this.name} belongs to a bus that is running. Make a new ${this.name} for each app.`,
      );
    this.attachment = this.create(host);
  }

  get current(): T {
    if (this.attachment) return this.attachment;
    throw new Error(
      `This ${this.name} belongs to no bus. List the same object under "plugins" in the bus's options, and use it from onModuleInit on.`,
    );
  }
}
