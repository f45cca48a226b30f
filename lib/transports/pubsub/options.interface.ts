import type { ClientConfig, PubSub } from '@google-cloud/pubsub';

export interface PubsubOptions {
  /** The app's own client, in place of `config`. The bus takes its project, credentials and endpoint, and never closes it. */
  client?: PubSub;
  /**
   * As `new PubSub()` takes it: `projectId`, credentials, `apiEndpoint`.
   * @defaultValue what Google's client finds in the environment
   */
  config?: ClientConfig;
  /**
   * Begins the name of every topic and subscription. Buses with different prefixes share nothing.
   * @defaultValue `'eventbus'`
   */
  prefix?: string;
  /**
   * False for an account that may not configure: topics and subscriptions are checked, not created or changed.
   * @defaultValue `true`
   */
  declare?: boolean;
  /**
   * Milliseconds for which Pub/Sub keeps an unhandled event or a dead letter, from one day to 31.
   * @defaultValue 31 days
   */
  retention?: number;
  /**
   * Milliseconds after which the events of a crashed instance come again. It does not limit how long a handler runs.
   * @defaultValue 30000
   */
  ackDeadline?: number;
  /**
   * Milliseconds for which one pull waits for messages. Pausing and shutdown wait for the last pull.
   * @defaultValue 5000
   */
  pullTimeout?: number;
  /**
   * Milliseconds without a further message after which list, replay and purge take the dead letters to be all read.
   * @defaultValue 5000
   */
  scanPatience?: number;
}
