import {
  countHeader,
  Header,
  textHeader,
  type Delivery,
  type Message,
  type Subscription,
} from '../../transport';
import type { BusSettings } from '../../options/bus-settings';
import type { HandlerSettings } from '../../options/handler-settings';
import { quote } from '../../../util';
import { publishedAs } from '../../wire/published-as';
import type { MessageDecoder, RefusedMessage } from '../decoding/message-decoder';
import { PeerRoutes, type PeerVerdict } from './peer-routes';
import type { Republisher } from '../failures/republisher';

const MAX_NOTICES = 100;

export interface UnmatchedHost {
  readonly settings: HandlerSettings;
  readonly decoder: MessageDecoder;
  readonly republisher: Republisher;
}

/**
 * Settles the messages that are none of this instance's events. Instances of several versions share a subscription
 * during a deploy, so such a message waits in the broker for one that takes it. It is ignored only when a wide binding
 * of this instance let it through and no other instance is known to take it.
 */
export class UnmatchedMessages {
  ignored = 0;
  private subscription: Subscription | undefined;
  private peers: PeerRoutes | undefined;
  private readonly noticed = new Set<string>();

  constructor(
    private readonly host: UnmatchedHost,
    private readonly bus: BusSettings,
    /** False where no other instance can get this one's messages. */
    private readonly isShared: boolean,
  ) {}

  /** Tells the other instances which routing patterns this one takes. A broker that is away does not hold up the boot. */
  async attach(subscription: Subscription, isConnected: boolean): Promise<void> {
    this.subscription = subscription;
    if (!this.isShared || !subscription.announce) return;
    const { settings, decoder } = this.host;
    const { logger, transport } = this.bus;
    const announce = subscription.announce.bind(subscription);
    this.peers = new PeerRoutes(
      settings.subscription,
      announce,
      decoder.events,
      logger,
      !!transport.features.local,
    );
    // An exchange's type is not known without a connection.
    const mayBeWide = (exchange: string | undefined): boolean =>
      isConnected ? this.receivesAnyKey(exchange) : exchange !== undefined && !!subscription.receivesAnyKey;
    if (!decoder.events.some(({ routingKey, exchange }) => routingKey || mayBeWide(exchange))) return;
    const announced = this.peers.start();
    if (isConnected) await announced;
  }

  stop(): void {
    this.peers?.stop();
  }

  /** Why to dead-letter a message that can neither be ignored nor wait any longer. */
  refusalOf(message: Message): RefusedMessage | undefined {
    if (this.isShared && timeWaited(message) < this.bus.unexpectedTimeout) return undefined;
    return this.mayBeIgnored(message) ? undefined : this.host.decoder.refuseUnexpected(message);
  }

  /** Gives a promise unless the delivery is settled at once. Never rejects. */
  settle(delivery: Delivery): Promise<void> | void {
    const { message } = delivery;
    if (!this.mayBeIgnored(message)) return this.defer(delivery, false);
    const verdict = this.peers?.judge(message) ?? 'not-taken';
    if (typeof verdict === 'string') return this.follow(verdict, delivery);
    return verdict.then((given) => this.follow(given, delivery));
  }

  private mayBeIgnored(message: Message): boolean {
    if (message.headers[Header.expected] !== undefined) return false;
    return this.host.decoder.isBound(message) || this.receivesAnyKey(message.exchange);
  }

  private receivesAnyKey(exchange: string | undefined): boolean {
    return exchange !== undefined && !!this.subscription?.receivesAnyKey?.(exchange);
  }

  private follow(verdict: PeerVerdict, delivery: Delivery): Promise<void> | void {
    if (verdict !== 'not-taken') return this.defer(delivery, verdict === 'taken');
    const { message } = delivery;
    this.ignored++;
    delivery.ack();
    if (this.host.settings.broadcast || !this.isFirst('ignored', message)) return;
    const advice = publishedAs(message) === undefined ? ' To take any routing key, use the pattern "#".' : '';
    this.bus.logger.log(
      `"${this.host.settings.subscription}" ignores ${describe(message)}, which its bindings let through but no instance is known to take. health() counts such messages.${advice}`,
    );
  }

  private defer(delivery: Delivery, isExpected: boolean): Promise<void> {
    const { message } = delivery;
    const { unexpectedTimeout, logger } = this.bus;
    const waited = timeWaited(message);
    if (this.isFirst('deferred', message)) {
      logger.warn(
        `This instance of "${this.host.settings.subscription}" does not take ${describe(message)}, as happens during a deploy. Such messages wait for an instance that does, and are given up as "unexpected" after ${unexpectedTimeout} ms (unexpectedTimeout).`,
      );
    }
    const delay = nextDelay(waited);
    const headers = {
      ...message.headers,
      [Header.waitingSince]: String(countHeader(message.headers, Header.waitingSince) || Date.now()),
      [Header.waited]: String(countHeader(message.headers, Header.waited) + delay),
      ...((isExpected || waited >= unexpectedTimeout) && { [Header.expected]: 'true' }),
    };
    return this.host.republisher.defer(delivery, headers, delay);
  }

  /** Once for each event. Other libraries' messages name none, and count as one. */
  private isFirst(what: string, { headers, routingKey }: Message): boolean {
    if (this.noticed.size >= MAX_NOTICES) return false;
    const event = textHeader(headers, Header.topic) ?? (/^[A-Z]\w*$/.test(routingKey) ? routingKey : '');
    const { size } = this.noticed;
    return this.noticed.add(`${what} ${quote(event)}`).size > size;
  }
}

/** The time in its queue counts too. The sum of its delays ends the wait even where a clock runs behind. */
function timeWaited({ headers }: Message): number {
  const since = countHeader(headers, Header.waitingSince);
  return Math.max(countHeader(headers, Header.waited), since && Date.now() - since);
}

/** Quick at first, since any delivery may reach the right instance. Few values, because a broker may need a queue for each. */
function nextDelay(waited: number): number {
  return waited < 2000 ? 250 : waited < 20_000 ? 1000 : waited < 120_000 ? 5000 : 30_000;
}

function describe({ headers, routingKey }: Message): string {
  const event = textHeader(headers, Header.topic);
  return event === undefined ? `the routing key ${quote(routingKey)}` : `the event ${quote(event)}`;
}
