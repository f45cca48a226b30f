// The shapes that @golevelup/nestjs-rabbitmq gives its connection and settings. They are written out here because a
// dependency on that package would impose its peers' versions on every app.
import type { EventEmitter } from 'node:events';
import type { TcpSocketConnectOpts } from 'node:net';
import type { ConnectionOptions } from 'node:tls';

/** What the bus uses of an `AmqpConnection`. */
export interface AppConnection {
  readonly configuration: {
    readonly name: string;
    readonly uri: ServerAddress | readonly ServerAddress[];
    readonly connectionManagerOptions?: ConnectionManagerOptions;
  };
  readonly managedConnection: Pick<EventEmitter, 'emit'> & { readonly connection?: unknown };
}

export interface ConnectionManagerOptions {
  heartbeatIntervalInSeconds?: number;
  reconnectTimeInSeconds?: number | undefined;
  /** Gives the servers for each round of attempts, in place of the URLs. */
  findServers?:
    | ((callback: (found: FoundServer | FoundServer[]) => void) => void)
    | (() => Promise<FoundServer | FoundServer[]>)
    | undefined;
  connectionOptions?: SocketOptions;
}

export interface ConnectionInitOptions {
  /** Milliseconds for one attempt. */
  timeout?: number;
  /** `false` means `waitForConnection: false`. */
  wait?: boolean;
  /** `false` means `waitForConnection: false`. */
  reject?: boolean;
}

/** A URL, or amqplib's object form of one. */
export type ServerAddress =
  | string
  | {
      protocol?: string | undefined;
      hostname?: string | undefined;
      port?: number | undefined;
      username?: string | undefined;
      password?: string | undefined;
      vhost?: string | undefined;
      locale?: string | undefined;
      heartbeat?: number | undefined;
      frameMax?: number | undefined;
      channelMax?: number | undefined;
    };

type FoundServer = ServerAddress | { url: string; connectionOptions?: SocketOptions };

/** The second argument of amqplib's `connect`. */
type SocketOptions = (ConnectionOptions | TcpSocketConnectOpts) & {
  timeout?: number;
  noDelay?: boolean;
  keepAlive?: boolean;
  keepAliveDelay?: number;
  clientProperties?: object;
  credentials?: { mechanism: string; response(): Buffer; username?: string; password?: string } | undefined;
};
