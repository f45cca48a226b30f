// An instance of the teller's service that only moves its outbox to the broker.
import { Outbox } from 'nestjs-graphql-eventbus/postgres';
import { Pool } from 'pg';
import { arm, step } from './fuse';
import { serve, settings, watchedTransport } from './serve';

const database = new Pool({ connectionString: settings.databaseUrl, max: 4 }).on('error', () => {});

/** The fuse burns while a row is sent and not yet removed. */
const transport = watchedTransport((connection) => {
  const send = connection.send.bind(connection);
  connection.send = (message) => send(message).finally(() => step('a confirm'));
});

void serve({
  options: { service: 'teller', transport, plugins: [new Outbox({ database })] },
  commands: { arm },
  afterClose: () => database.end(),
});
