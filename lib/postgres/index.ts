export type { PostgresDatabase, SqlClient, SqlTransaction } from './database/clients.interface';
export { Inbox } from './inbox/inbox';
export type { InboxOptions, OutboxOptions, TableOptions } from './options/options.interface';
export { Outbox } from './outbox/outbox';
export type { OutboxFailure, OutboxFailures } from './outbox/outbox-failures';
export type { PostgresOptions } from './transport/options';
export { postgres } from './transport/postgres';
