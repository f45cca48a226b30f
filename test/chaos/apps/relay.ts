// An instance of the teller's service that only moves its outbox to the broker.
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Pool } from 'pg';
import { arm, step } from './kill-switch';
import { serve, settings, watchedTransport } from './serve';

const database = new Pool({ connectionString: settings.databaseUrl, max: 4 }).on('error', () => {});

/** Each confirm is a step of the kill switch, so the relay dies when a row has been sent but not yet removed. */
const transport = watchedTransport((connection) => {
  const send = connection.send.bind(connection);
  connection.send = (message) => send(message).finally(() => step('a confirm'));
});

void serve({
  options: { service: 'teller', transport, plugins: [new Outbox({ database })] },
  commands: { arm },
  afterClose: () => database.end(),
});
