import { createRequire } from 'node:module';
import { join } from 'node:path';
import { EventbusBootError } from '../../../contract';
import { postgres, type PostgresDatabase } from '../../../postgres';
import { isMissingPackage } from '../../../util';
import { UsageError } from '../../project/usage.error';
import { CLI_SERVICE, type Driver } from './driver.interface';

const CONNECT_TIMEOUT_MS = 10_000;
/** Enough to listen for `tail`, with connections to spare for the console's calls. */
const POOL_SIZE = 5;

interface Pg {
  Pool: new (config: object) => PostgresDatabase;
}

/** The schema is named by the URL's parameter `schema`, or by `--exchange`. The driver never creates it. */
export function postgresDriver(given: string, { exchange }: { exchange?: string }, cwd: string): Driver {
  const url = new URL(given);
  const inUrl = url.searchParams.get('schema') ?? undefined;
  if (inUrl !== undefined && exchange !== undefined && inUrl !== exchange)
    throw new UsageError('The URL names one schema, and --exchange another. Leave out one of them.');
  const schema = inUrl ?? exchange ?? 'eventbus';
  const database = new (loadPg(cwd).Pool)({
    connectionString: given,
    application_name: CLI_SERVICE,
    max: POOL_SIZE,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    // Nobody ends the pool, so its idle connections must neither keep the command alive nor linger.
    allowExitOnIdle: true,
    idleTimeoutMillis: 1000,
  });
  try {
    const transport = postgres({ database, schema, migrate: false });
    return { transport: () => transport, explain: (_error, text) => explain(text, schema) };
  } catch (error) {
    if (!(error instanceof EventbusBootError)) throw error;
    throw new UsageError('The name of the schema must have 1 to 63 bytes.', { cause: error });
  }
}

function explain(text: string, schema: string): string | undefined {
  if (!text.includes('has not been made, and "migrate" is false')) return undefined;
  return `The database has no bus in the schema ${JSON.stringify(schema)}. End the URL with ?schema=NAME, or start a service that uses it.`;
}

/** The project's own pg, or else one that is installed beside the command. */
function loadPg(cwd: string): Pg {
  for (const from of [join(cwd, 'package.json'), __filename]) {
    try {
      return createRequire(from)('pg') as Pg;
    } catch (error) {
      if (!isMissingPackage(error, 'pg')) throw error;
    }
  }
  throw new UsageError(
    'A postgres: URL needs the package pg. Run the command in a project that has it: npm install pg',
  );
}
