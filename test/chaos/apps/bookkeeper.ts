// Credits the other account of each transfer. Only the inbox keeps it from doing so twice.
import {
  AutoAckEnum,
  GraphQLEventHandler,
  type ReceivedEvent,
  UnrecoverableError,
} from 'nestjs-graphql-eventbus';
import { Inbox } from 'nestjs-graphql-eventbus/postgres';
import { Pool, type PoolClient } from 'pg';
import { arm, step } from './kill-switch';
import { record, recordHandled, runOf, serve, settings, recorder } from './serve';

const database = new Pool({ connectionString: settings.databaseUrl, max: 6 }).on('error', () => {});
const inbox = new Inbox<PoolClient>({ database });
let refusing = settings.unreliable ?? false;

@GraphQLEventHandler('Transfer', {
  autoAck: AutoAckEnum.AUTO_RETRY,
  // Enough to outlast any outage of the database.
  retryOptions: { delay: settings.retryDelay, maxRetryAttempts: 10_000 },
})
class Credit {
  async handle(event: ReceivedEvent<{ n: number; to: number; amount: number }>) {
    const { n, to, amount } = event.payload;
    const ran = await inbox.once(event, async (tx) => {
      await tx.query('INSERT INTO credits VALUES ($1)', [n]);
      await tx.query('UPDATE accounts SET balance = balance + $1 WHERE id = $2', [amount, to]);
      step('the credit');
      if (n % 25 === 0 && event.retryCount === 0) throw new Error('Declined.');
      if (refusing && n % 50 === 11) throw new UnrecoverableError('Refused before the commit.');
    });
    if (!ran) return record({ kind: 'skipped-duplicate', ...runOf(event) });
    step('the commit');
    recordHandled(event);
    if (refusing && n % 50 === 13) throw new UnrecoverableError('Refused after the commit.');
    if (settings.unreliable && n % 5 === 2) throw new Error('Failed after the commit.');
  }
}

void serve({
  handlers: [Credit],
  options: { plugins: [inbox, recorder()] },
  commands: {
    arm,
    stopRefusing: () => (refusing = false),
    replay: (_, bus) => bus.deadLetters.replay('Credit'),
  },
  afterClose: () => database.end(),
});
