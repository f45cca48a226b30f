import {
  countHeader,
  Header,
  textHeader,
  type Delivery,
  type Message,
  type Subscription,
} from '../../transport';
import type { BusSettings } from '../../options/bus-settings';
import { quote } from '../../../util';
import { publishedAs } from '../../wire/published-as';
import type { ConsumerContext } from '../consumer-context.interface';
import type { RefusedMessage } from '../decoding/decoded-message.interface';
import { PeerRoutes, type PeerVerdict } from './peer-routes';

const MAX_NOTICES = 100;

/**
 * Settles messages that match none of this instance's events. During a deploy, several versions share a subscription,
 * so such a message is deferred until an instance that takes it gets it. It is ignored only if one of this instance's
 * own wide bindings let it through, and no other instance is known to take it.
 */
export class UnmatchedMessages {
  ignored = 0;
  private subscription: Subscription | undefined;
  private peers: PeerRoutes | undefined;
  private readonly noticed = new Set<string>();
  private readonly bus: BusSettings;
  /** False where no other instance can get this one's messages. */
  private readonly isShared: boolean;

  constructor(private readonly consumer: ConsumerContext) {
    this.bus = consumer.runtime.settings;
    this.isShared = !consumer.settings.broadcast && !consumer.handler.quiet;
  }

  /**
   * Tells the other instances which routing patterns this one takes. The boot does not wait for a broker that is down.
   */
  async attach(subscription: Subscription, isConnected: boolean): Promise<void> {
    this.subscription = subscription;
    if (!this.isShared || !subscription.announce) return;
    const { settings, decoder } = this.consumer;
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

  /** The refusal that dead-letters a message which may neither be ignored nor wait any longer. Otherwise undefined. */
  refusalOf(message: Message): RefusedMessage | undefined {
    if (this.isShared && timeWaited(message) < this.bus.unexpectedTimeout) return undefined;
    if (this.mayBeIgnored(message)) return undefined;
    return this.consumer.decoder.refuseUnexpected(message, this.ignoresKeys(message.exchange));
  }

  /** Ignores or defers the message. Returns a promise unless that is done at once. Never rejects. */
  settle(delivery: Delivery): Promise<void> | void {
    const { message } = delivery;
    if (!this.mayBeIgnored(message)) return this.defer(delivery, false);
    const verdict = this.peers?.judge(message) ?? 'not-taken';
    if (typeof verdict === 'string') return this.ignoreOrDefer(verdict, delivery);
    return verdict.then((given) => this.ignoreOrDefer(given, delivery));
  }

  private mayBeIgnored(message: Message): boolean {
    if (message.headers[Header.expected] !== undefined) return false;
    return this.consumer.decoder.isBound(message) || this.receivesAnyKey(message.exchange);
  }

  /** False on a queue that was taken over: the old code handled every key of a fanout exchange, so none is ignored. */
  private receivesAnyKey(exchange: string | undefined): boolean {
    return !this.consumer.settings.takeOver && this.ignoresKeys(exchange);
  }

  private ignoresKeys(exchange: string | undefined): boolean {
    return exchange !== undefined && !!this.subscription?.receivesAnyKey?.(exchange);
  }

  private ignoreOrDefer(verdict: PeerVerdict, delivery: Delivery): Promise<void> | void {
    if (verdict !== 'not-taken') return this.defer(delivery, verdict === 'taken');
    const { message } = delivery;
    this.ignored++;
    delivery.ack();
    if (this.consumer.settings.broadcast || !this.isFirst('ignored', message)) return;
    const advice = publishedAs(message) === undefined ? ' To take any routing key, use the pattern "#".' : '';
    this.bus.logger.log(
      `"${this.consumer.settings.subscription}" ignores ${describe(message)}, which its bindings let through but no instance is known to take. health() counts such messages.${advice}`,
    );
  }

  private defer(delivery: Delivery, isExpected: boolean): Promise<void> {
    const { message } = delivery;
    const { unexpectedTimeout, logger } = this.bus;
    const waited = timeWaited(message);
    if (this.isFirst('deferred', message)) {
      logger.warn(
        `This instance of "${this.consumer.settings.subscription}" does not take ${describe(message)}, as happens during a deploy. Such messages wait for an instance that does, and are given up as "unexpected" after ${unexpectedTimeout} ms (unexpectedTimeout).`,
      );
    }
    const delay = nextDelay(waited);
    const headers = {
      ...message.headers,
      [Header.waitingSince]: String(countHeader(message.headers, Header.waitingSince) || Date.now()),
      [Header.waited]: String(countHeader(message.headers, Header.waited) + delay),
      ...((isExpected || waited >= unexpectedTimeout) && { [Header.expected]: 'true' }),
    };
    return this.consumer.republisher.defer(delivery, headers, delay);
  }

  /** True once for each event, to limit logging. Messages from other libraries name no event, and count as one. */
  private isFirst(what: string, { headers, routingKey }: Message): boolean {
    if (this.noticed.size >= MAX_NOTICES) return false;
    const event = textHeader(headers, Header.topic) ?? (/^[A-Z]\w*$/.test(routingKey) ? routingKey : '');
    const { size } = this.noticed;
    return this.noticed.add(`${what} ${quote(event)}`).size > size;
  }
}

/**
 * The clock also counts time spent in the queue. The sum of the delays ends the wait even if this clock runs behind.
 */
function timeWaited({ headers }: Message): number {
  const since = countHeader(headers, Header.waitingSince);
  return Math.max(countHeader(headers, Header.waited), since && Date.now() - since);
}

/** Short at first, since any delivery may reach the right instance. A broker may need a delay queue for each value. */
function nextDelay(waited: number): number {
  return waited < 2000 ? 250 : waited < 20_000 ? 1000 : waited < 120_000 ? 5000 : 30_000;
}

function describe({ headers, routingKey }: Message): string {
  const event = textHeader(headers, Header.topic);
  return event === undefined ? `the routing key ${quote(routingKey)}` : `the event ${quote(event)}`;
}
