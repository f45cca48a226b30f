// Three subscriptions to one event. Each fails on some events for a while, and on others for good.
import { setTimeout as sleep } from 'node:timers/promises';
import { AutoAckEnum, GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { die, recordHandled, serve, settings, recorder } from './serve';
import { EXPECTED_OUTCOMES } from './settings';

type Numbered = ReceivedEvent<{ n: number }>;

/**
 * A handler waits before it records the event, so that an ack sent too early shows as a loss. Some events take
 * longer, so that acks are sent out of order.
 */
const work = (n: number) => sleep(n % 50 === 0 ? 100 : 1);

@GraphQLEventHandler('Numbered', {
  autoAck: AutoAckEnum.AUTO_RETRY,
  retryOptions: { maxRetryAttempts: 2, delay: settings.retryDelay },
})
class Billing {
  async handle(event: Numbered) {
    const { n } = event.payload;
    await work(n);
    const failures = n % 40 === 0 ? 2 : n % 20 === 0 ? 1 : 0;
    if (EXPECTED_OUTCOMES.Billing(n) || event.retryCount < failures) throw new Error('Declined.');
    recordHandled(event);
  }
}

@GraphQLEventHandler('Numbered')
class Audit {
  async handle(event: Numbered) {
    await work(event.payload.n);
    if (EXPECTED_OUTCOMES.Audit(event.payload.n)) throw new Error('Declined.');
    recordHandled(event);
  }
}

@GraphQLEventHandler('Numbered', {
  autoAck: AutoAckEnum.NEVER,
  bindingQueueOptions: settings.allQuorum ? undefined : { arguments: { 'x-queue-type': 'classic' } },
})
class Shipping {
  handle(event: Numbered) {
    const { n } = event.payload;
    void work(n).then(() => {
      if (EXPECTED_OUTCOMES.Shipping(n)) return event.nack({ requeue: false });
      if (n % 50 === 3 && event.retryCount === 0) return event.nack();
      recordHandled(event);
      event.ack();
    });
  }
}

let fatalOutcome: string | undefined;

void serve({
  handlers: [Billing, Audit, Shipping],
  options: {
    concurrency: 32,
    // The plugin sees the outcome once the republished message is confirmed. The ack of the original is sent only in
    // the next turn of the event loop, so the process dies between the two.
    plugins: [recorder((outcome, run) => outcome === fatalOutcome && die(outcome, run))],
  },
  commands: { dieBeforeAck: (outcome: string) => (fatalOutcome = outcome) },
});
