import type { Transport, TransportWithPlugin } from '../../engine';
import { assertNoProblems } from '../../transports/kit';
import { assertOptions } from '../../util';
import { migrationSql } from '../tables/migration';
import { migrationOptionsRule, optionsRule, resolveSettings, type PostgresOptions } from './options';
import { PostgresConnection } from './postgres-connection';
import { transportTable } from './schema/layout';
import { DEFAULT_SCHEMA } from './schema/names';
import { MAX_BODY_BYTES } from './sending/pack-messages';
import { standInOutbox, transactionPlugin } from './sending/transaction-plugin';

/** A durable bus in a PostgreSQL database, with no broker. A publish can be part of the app's transaction. */
export function postgres(options: PostgresOptions): Transport {
  assertNoProblems('postgres()', optionsRule(options, ''));
  const settings = resolveSettings(options);
  const transport: TransportWithPlugin = {
    name: 'postgresql',
    features: {
      maxMessageBytes: MAX_BODY_BYTES,
      routing: true,
      mandatory: true,
      priority: true,
      broadcast: true,
      bind: true,
      expires: true,
      ordered: true,
      scheduling: true,
    },
    connect: (context) => PostgresConnection.open(settings, context),
    createPlugin: (listed) => transactionPlugin(settings, listed),
    createStandIn: (listed) => standInOutbox(settings, listed),
  };
  return transport;
}

/** The SQL that makes or upgrades the tables, for those who set `migrate: false`. */
postgres.migrationSql = (options: { schema?: string } = {}): string => {
  assertOptions('postgres.migrationSql', migrationOptionsRule, options);
  return migrationSql(transportTable(options.schema ?? DEFAULT_SCHEMA));
};
