// The types of @golevelup/nestjs-rabbitmq where the app has that optional peer, and our own outline of them elsewhere.
// Each directive is a doc comment, since only those reach the declaration files.
/* eslint-disable @typescript-eslint/ban-ts-comment */
import type {
  AppConnection,
  ConnectionInitOptions,
  ConnectionManagerOptions,
} from './app-connection.interface';

/** @ts-ignore The package may be missing. */
type PeerConnection = import('@golevelup/nestjs-rabbitmq').AmqpConnection;

/** @ts-ignore The package may be missing. */
type PeerConfig = import('@golevelup/nestjs-rabbitmq').RabbitMQConfig;

/** A type from a missing package is `any`. Outside a tuple it would turn the whole condition into `any` too. */
type IfInstalled<TPeer, TElse> = [unknown] extends [TPeer] ? TElse : TPeer;

export type AmqpConnection = IfInstalled<PeerConnection, AppConnection>;

export type RabbitMQConfig = IfInstalled<
  PeerConfig,
  { connectionManagerOptions?: ConnectionManagerOptions; connectionInitOptions?: ConnectionInitOptions }
>;
