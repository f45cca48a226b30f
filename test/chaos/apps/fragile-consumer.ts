// A consumer that one event kills every time, while the other prefetched events are still being handled.
import { setTimeout as sleep } from 'node:timers/promises';
import { GraphQLEventHandler, type ReceivedEvent } from 'nestjs-graphql-eventbus';
import { die, recordHandled, runOf, serve, recorder } from './serve';
import { POISON } from './settings';

@GraphQLEventHandler('Numbered')
class Fragile {
  async handle(event: ReceivedEvent<{ n: number }>) {
    if (event.payload.n === POISON) die('the poison', runOf(event));
    await sleep(50);
    recordHandled(event);
  }
}

// To save time, the process loads while the previous one still runs, and boots only when the scenario tells it to.
process.once('message', () => void serve({ handlers: [Fragile], options: { plugins: [recorder()] } }));
