import { type PrivateOptions, PrivateRabbitmq } from '../../support/private-rabbitmq';

/**
 * If a retry is due while its queue is still unavailable after a restart, RabbitMQ tries again only after three minutes.
 * This shortens the wait to five seconds.
 */
export const NODE_OPTIONS: PrivateOptions = {
  files: { 'advanced.config': '[{rabbit, [{dead_letter_worker_publisher_confirm_timeout, 5000}]}].\n' },
};

/** One private node for the scenarios that need no cluster, started on first use. */
export class SharedNode {
  private node: PrivateRabbitmq | undefined;

  async get(): Promise<PrivateRabbitmq> {
    return (this.node ??= await PrivateRabbitmq.start(NODE_OPTIONS));
  }

  /** The next `get` starts a new one. */
  async stop(): Promise<void> {
    await this.node?.stop();
    this.node = undefined;
  }
}
