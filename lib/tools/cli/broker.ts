import type { EventbusBootError } from '../../contract';
import {
  Engine,
  type BusOptions,
  type EventbusLogger,
  type Route,
  type TransportConnection,
} from '../../engine';
import { UsageError } from '../project/usage.error';
import { CLI_SERVICE, type Driver, type TransportPurpose } from './drivers/driver.interface';
import { pickDriver, type BrokerOptions } from './drivers/pick-driver';
import type { Terminal } from './terminal';

export { CLI_SERVICE, type BrokerOptions };

/** The broker that a command connects to, of any kind. What differs between kinds is in `drivers/`. */
export class Broker {
  readonly driver: Driver;
  private isConnected = false;

  /** Silent until connected, so that a failure to connect is reported only once, as the command's error. */
  readonly logger: EventbusLogger = {
    log: (text) => this.report(text),
    warn: (text) => this.report(`warning: ${text}`),
    error: (text) => this.report(`error: ${text}`),
  };

  private readonly context = { service: CLI_SERVICE, logger: this.logger };

  constructor(
    private readonly terminal: Terminal,
    options: BrokerOptions,
  ) {
    this.driver = pickDriver(options, terminal.host);
  }

  /** Runs `work` on an open bus, and closes it. */
  async withEngine<T>(
    options: BusOptions,
    work: (engine: Engine) => Promise<T>,
    purpose: TransportPurpose = {},
  ): Promise<T> {
    const transport = await this.driver.transport(purpose);
    const setup = { transport: () => transport, logger: this.logger };
    const engine = new Engine({ service: CLI_SERVICE, ...options }, setup);
    try {
      await this.connecting(engine.open());
      return await work(engine);
    } finally {
      await engine.close();
    }
  }

  /** Runs `work` on a bare connection, and closes it. */
  async withConnection<T>(work: (connection: TransportConnection) => Promise<T>): Promise<T> {
    const transport = await this.driver.transport({});
    const connection = await this.connecting(transport.connect(this.context));
    try {
      return await work(connection);
    } finally {
      await connection.close();
    }
  }

  /** A connection on which a temporary subscription to these routes may be made. The caller closes it. */
  async connectToListen(routes: readonly Route[]): Promise<TransportConnection> {
    const transport = await this.driver.transport({});
    const { name, features } = transport;
    if (!features.broadcast) {
      throw new UsageError(`The transport "${name}" cannot listen without taking events from consumers.`);
    }
    if (!features.routing && routes.some(({ exchange, binding }) => exchange || /[*#]/.test(binding))) {
      throw new UsageError(
        `The transport "${name}" has no exchanges or routing patterns. Name a plain event.`,
      );
    }
    return this.connecting(
      this.driver.connectToListen?.(this.context, routes) ?? transport.connect(this.context),
    );
  }

  /** Rewrites a failure to connect so that it names the command's flags, and not the module's options. */
  private async connecting<T>(opening: Promise<T>): Promise<T> {
    this.isConnected = false;
    try {
      const result = await opening;
      this.isConnected = true;
      return result;
    } catch (error) {
      const { problems = [error as Error] } = error as Partial<EventbusBootError>;
      const text = problems.map(({ message }) => message).join(' ');
      throw new Error(this.driver.explain?.(error, text) ?? text, { cause: error });
    }
  }

  private report(text: string): void {
    if (this.isConnected) this.terminal.printStderr(text);
  }
}
