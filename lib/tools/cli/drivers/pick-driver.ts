import { UsageError } from '../../project/usage.error';
import type { Host } from '../host.interface';
import type { Driver } from './driver.interface';
import { moduleDriver } from './module-driver';

export interface BrokerOptions {
  url?: string;
  exchange?: string;
  /** A module whose default export is the transport. */
  transport?: string;
}

type UrlDriver = (url: string, options: BrokerOptions, cwd: string) => Driver;

const rabbitmq: UrlDriver = (url, options) =>
  (require('./rabbitmq-driver') as typeof import('./rabbitmq-driver')).rabbitmqDriver(url, options);

const postgres: UrlDriver = (...args) =>
  (require('./postgres-driver') as typeof import('./postgres-driver')).postgresDriver(...args);

/** The one place where a URL's scheme picks the transport. A driver loads its broker's client only when it is picked. */
const DRIVERS_BY_SCHEME = new Map<string, UrlDriver>([
  ['amqp', rabbitmq],
  ['amqps', rabbitmq],
  ['postgres', postgres],
  ['postgresql', postgres],
]);

export function pickDriver(options: BrokerOptions, { cwd, env }: Host): Driver {
  if (options.transport !== undefined) {
    if (options.url === undefined && options.exchange === undefined)
      return { ...moduleDriver(options.transport, cwd), address: options.transport };
    throw new UsageError(
      `The transport in ${options.transport} has its own settings. Leave out ${options.url === undefined ? '--exchange' : 'the URL'}.`,
    );
  }
  const { url = env.RABBITMQ_URL } = options;
  if (!url) {
    throw new UsageError(
      'Name the broker with --url or RABBITMQ_URL, such as amqp://localhost or postgres://localhost/shop, or pass --transport for another kind.',
    );
  }
  // A password with a bare "/", "?" or "#" would turn part of itself into the host.
  const scheme = /^([a-z]+):\/\/[^/?#]+([/?#][^@]*)?$/.exec(url)?.[1];
  const driver = URL.canParse(url) ? DRIVERS_BY_SCHEME.get(scheme ?? '') : undefined;
  if (driver) return { ...driver(url, options, cwd), address: addressOf(new URL(url), options) };
  const schemes = [...DRIVERS_BY_SCHEME.keys()].map((name) => `${name}://`).join(' or ');
  throw new UsageError(
    `The broker's URL must start with ${schemes}, with special characters in its password percent-encoded. For another kind of broker, pass --transport.`,
  );
}

/** Leaves out the rest of the query, which may hold a password. */
function addressOf({ host, pathname, searchParams }: URL, { exchange }: BrokerOptions): string {
  const part = exchange ?? searchParams.get('schema');
  return `${host}${pathname.replace(/^\/$/, '')}${part ? ` (${part})` : ''}`;
}
