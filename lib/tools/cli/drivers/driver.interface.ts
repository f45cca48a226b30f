import type { Route, SubscriptionSpec, Transport, TransportConnection } from '../../../engine';

/** The service name under which the command connects. */
export const CLI_SERVICE = 'eventbus-cli';

export type ConnectContext = Parameters<Transport['connect']>[0];

/** What the commands need of one kind of broker. Only `transport` is required. */
export interface Driver {
  /** Tells a person which broker this is. It holds no credentials. */
  readonly address?: string;
  /** The exchange of the events that name none, if the command has chosen it. */
  readonly defaultExchange?: string;
  /** Where it can, it declares nothing, so that a mistyped name creates nothing on the broker. */
  transport(purpose: TransportPurpose): Transport | Promise<Transport>;
  /** Opens a connection that may create a temporary subscription to these routes, if `transport` gives none that may. */
  connectToListen?(context: ConnectContext, routes: readonly Route[]): Promise<TransportConnection>;
  /** Limits for that subscription's queue. */
  readonly listenerQueue?: SubscriptionSpec['bindingQueueOptions'];
  /** Restates a failure to connect in terms of the command's flags, if it can. */
  explain?(error: unknown, text: string): string | undefined;
}

export interface TransportPurpose {
  /** It is to publish events that have no envelope. */
  readonly publishesBare?: boolean;
}
