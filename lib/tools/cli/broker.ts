import type { EventbusBootError } from '../../contract';
import { Engine, type BusOptions, type EventbusLogger, type Transport } from '../../engine';
import { rabbitmq, type RabbitmqOptions } from '../../transports/rabbitmq';
import { NOT_FOUND, replyCode, EXCHANGE_SUFFIX_BYTES, nameProblem } from '../../transports/rabbitmq/internal';
import { UsageError } from '../project/usage.error';
import type { Terminal } from './terminal';

export interface BrokerOptions {
  url?: string;
  exchange: string;
}

export const CLI_SERVICE = 'eventbus-cli';

/** The broker that a command connects to. By default nothing is declared, so a mistyped name creates nothing on it. */
export class Broker {
  readonly exchange: string;
  private readonly url: string;
  private isConnected = false;

  /** Silent until connected, so that a failure to connect is reported only once, as the command's error. */
  readonly logger: EventbusLogger = {
    log: (text) => this.report(text),
    warn: (text) => this.report(`warning: ${text}`),
    error: (text) => this.report(`error: ${text}`),
  };

  constructor(
    private readonly terminal: Terminal,
    { url = terminal.host.env.RABBITMQ_URL, exchange }: BrokerOptions,
  ) {
    if (!url) throw new UsageError('Name the broker with --url or RABBITMQ_URL, such as amqp://localhost.');
    // A password with a bare "/", "?" or "#" would turn part of itself into the host.
    if (!/^amqps?:\/\/[^/?#]+([/?#][^@]*)?$/.test(url) || !URL.canParse(url)) {
      throw new UsageError(
        "The broker's URL must start with amqp:// or amqps://, with special characters in its password percent-encoded.",
      );
    }
    const problem = nameProblem('exchange', exchange, EXCHANGE_SUFFIX_BYTES);
    if (problem) throw new UsageError(problem);
    this.url = url;
    this.exchange = exchange;
  }

  transport(options?: RabbitmqOptions): Transport {
    const exchange = { name: this.exchange };
    return rabbitmq({
      connections: [this.url],
      connectionName: CLI_SERVICE,
      exchange,
      declare: false,
      ...options,
    });
  }

  /** Runs `work` on an open bus, and closes it. */
  async withEngine<T>(options: BusOptions, work: (engine: Engine) => Promise<T>): Promise<T> {
    const setup = { transport: () => this.transport(), logger: this.logger };
    const engine = new Engine({ service: CLI_SERVICE, ...options }, setup);
    try {
      await this.connecting(engine.open());
      return await work(engine);
    } finally {
      await engine.close();
    }
  }

  /** Rewrites a failure to connect so that it names the command's flags, and not the module's options. */
  async connecting<T>(opening: Promise<T>): Promise<T> {
    this.isConnected = false;
    try {
      const result = await opening;
      this.isConnected = true;
      return result;
    } catch (error) {
      const { problems = [error as Error] } = error as Partial<EventbusBootError>;
      const text = problems.map(({ message }) => message).join(' ');
      const missing = isNotFound(error) && /^The exchange ".*" does not exist/s.exec(text)?.[0];
      const fix = 'Check --exchange and the virtual host, or start a service that uses it.';
      throw new Error(missing ? `${missing}. ${fix}` : text, { cause: error });
    }
  }

  private report(text: string): void {
    if (this.isConnected) this.terminal.printStderr(text);
  }
}

function isNotFound(error: unknown): boolean {
  return error !== undefined && (replyCode(error) === NOT_FOUND || isNotFound((error as Error).cause));
}
