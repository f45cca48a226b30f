// A consumer with a circuit breaker, whose handler calls a server that the scenario takes down.
import { GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { recorder, recordHandled, serve, settings } from './serve';
import { ALWAYS_FAIL, OUTAGE_RETRIES } from './settings';

@GraphQLEventHandler('Numbered', {
  autoAck: 'AUTO_RETRY',
  retryOptions: { maxRetryAttempts: OUTAGE_RETRIES, delay: settings.retryDelay },
  circuitBreaker: { failures: 5, cooldown: 500 },
})
class Dependent {
  async handle(event: ReceivedEvent<{ n: number }>) {
    await (await fetch(`http://127.0.0.1:${settings.dependencyPort}/`)).text();
    if (ALWAYS_FAIL.includes(event.payload.n)) throw new Error('No such customer.');
    recordHandled(event);
  }
}

void serve({ handlers: [Dependent], options: { plugins: [recorder()] } });
