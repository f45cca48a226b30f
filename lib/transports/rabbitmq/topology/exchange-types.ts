import type { ChannelModel } from 'amqplib';
import type { EventbusLogger } from '../../../engine/transport';
import { quote } from '../../kit';
import { isRefusal, replyText } from '../connection/broker-errors';
import { withChannel } from '../connection/channels';
import type { Settings } from '../settings';

/** Finds out the types of other services' exchanges. It reports wildcard bindings on a direct one, which can never match. */
export class ExchangeTypes {
  /** Undefined where the broker did not name the type. */
  private readonly known = new Map<string, string | undefined>([
    ['amq.direct', 'direct'],
    ['amq.fanout', 'fanout'],
    ['amq.headers', 'headers'],
    ['amq.match', 'headers'],
    ['amq.topic', 'topic'],
  ]);
  private readonly reported = new Set<string>();

  constructor(
    private readonly settings: Settings,
    private readonly logger: EventbusLogger,
  ) {}

  /** Whether `check` has found that the exchange routes without regard to binding keys. */
  ignoresKeys(exchange: string): boolean {
    const type = this.known.get(exchange);
    return type === 'fanout' || type === 'headers';
  }

  /** The exchange must exist. Each binding is reported once. */
  async check(model: ChannelModel, subscription: string, exchange: string, keys: string[]): Promise<void> {
    const id = (key: string): string => JSON.stringify([subscription, exchange, key]);
    const wildcards = keys.filter((key) => /(^|\.)[*#](\.|$)/.test(key));
    if (exchange === this.settings.exchange) return;
    if (!this.known.has(exchange)) this.known.set(exchange, await this.probe(model, exchange));
    const fresh = wildcards.filter((key) => !this.reported.has(id(key)));
    if (this.known.get(exchange) !== 'direct' || fresh.length === 0) return;
    for (const key of fresh) this.reported.add(id(key));
    this.logger.error(
      `"${subscription}" can never get an event by ${fresh.map((key) => quote(key)).join(' or ')}: "${exchange}" is a direct exchange, which matches whole routing keys only. ` +
        'List the keys in the routingKey as choices, such as "order.{placed,paid}", or use a topic exchange that is bound to it.',
    );
  }

  /**
   * AMQP reveals an exchange's type only when it refuses to declare it as another, and only to an account that may
   * configure it. If we must not create it, an invalid argument makes the declaration fail even if it was just deleted.
   */
  private async probe(model: ChannelModel, exchange: string): Promise<string | undefined> {
    const { declare = true, durable, autoDelete } = this.settings.exchanges.get(exchange) ?? {};
    const guard = declare && this.settings.declare ? {} : { 'alternate-exchange': 0 };
    try {
      await withChannel(model, (channel) =>
        channel.assertExchange(exchange, 'topic', { durable, autoDelete, arguments: guard }),
      );
      return 'topic';
    } catch (error) {
      if (!isRefusal(error)) throw error;
      return /inequivalent arg 'type'.* current is '([^']+)'$/s.exec(replyText(error))?.[1];
    }
  }
}
