import { describeError, settlesWithin } from '../../util';
import type { PublishOptions } from '../event.interface';
import type { BusSettings } from '../options/bus-settings';
import type { ScheduleStore } from '../plugins/schedule-store.interface';
import type { OutgoingMessage, TransportConnection } from '../transport';
import { publishFailure } from './pending-publishes';
import { messageIdRule } from './publish-options';
import { PublishError } from './publish.error';

const ADD_OUTBOX = 'Add new Outbox({ database }) of nestjs-graphql-eventbus/postgres to "plugins"';

/** Decides where a scheduled event waits: in the outbox if there is one, so that it can be cancelled, else in the broker. */
export class Schedule {
  /** Set by the outbox as it attaches. */
  store: ScheduleStore | undefined;

  constructor(
    private readonly settings: BusSettings,
    private readonly connect: () => Promise<TransportConnection>,
  ) {}

  /** When the event is due, or undefined if it is not scheduled. The options have been checked. */
  dueTime(topic: string, { delay, deliverAt }: PublishOptions): number | undefined {
    if (delay === undefined && deliverAt === undefined) return undefined;
    const { transport } = this.settings;
    if (!this.store && !transport.features.scheduling) {
      throw new PublishError(
        'INVALID_OPTIONS',
        `Cannot publish "${topic}": the transport ${transport.name} cannot keep an event until it is due, so "${deliverAt ? 'deliverAt' : 'delay'}" needs an outbox. ${ADD_OUTBOX}.`,
      );
    }
    const now = Date.now();
    // The clock is rounded down, so without the extra millisecond a delay could end early.
    return deliverAt ? Math.max(deliverAt.getTime(), now) : now + Math.ceil(delay!) + (delay ? 1 : 0);
  }

  /** Gives the message to the store, and fails as a publish to the broker would. */
  readonly add = async (message: OutgoingMessage): Promise<void> => {
    const { publishTimeout } = this.settings;
    const adding = this.store!.add(message);
    if (!(await settlesWithin(publishTimeout, adding)))
      throw publishFailure(
        'TIMEOUT',
        message,
        `the outbox did not store it within ${publishTimeout} ms`,
        true,
      );
    await adding.catch((cause: unknown) => {
      const mayBeStored = (cause as { mayHaveBeenDelivered?: boolean }).mayHaveBeenDelivered ?? true;
      throw publishFailure('REFUSED', message, describeError(cause).replace(/\.$/, ''), mayBeStored, cause);
    });
  };

  async cancel(messageId: string): Promise<boolean> {
    const [problem] = messageIdRule(messageId, 'messageId');
    if (problem) throw new TypeError(`cancel: ${problem}`);
    const { publishTimeout } = this.settings;
    const cancelling = this.cancelEverywhere(messageId);
    if (await settlesWithin(publishTimeout, cancelling)) return cancelling;
    throw new Error(
      `Cannot cancel ${messageId}: there was no answer within ${publishTimeout} ms. The event may still be waiting, so try again.`,
    );
  }

  /** The transport may hold events from before the outbox was added, so both are asked. */
  private async cancelEverywhere(messageId: string): Promise<boolean> {
    const { store, settings } = this;
    const { name, features } = settings.transport;
    const wasInStore = await store?.cancel(messageId);
    const connection = features.scheduling ? await this.connect() : undefined;
    if (connection?.cancel) return (await connection.cancel(messageId)) || wasInStore === true;
    if (wasInStore !== undefined) return wasInStore;
    const why = features.scheduling ? 'cannot take a waiting event back' : 'keeps no scheduled events';
    throw new Error(
      `Cannot cancel ${messageId}: the transport ${name} ${why}. ${ADD_OUTBOX}: events that are scheduled from then on can be cancelled.`,
    );
  }
}
