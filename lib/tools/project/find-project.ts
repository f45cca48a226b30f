import { realpathSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { findFiles, stat } from '../../contract';
import type { Project } from './project.interface';
import { readConfig } from './read-config';
import { UsageError } from './usage.error';

export interface ProjectOptions {
  schema?: string[];
  publishes?: string[];
  documents?: string[];
  config?: string;
  service?: string;
}

/** Neither the command line nor a config file names any SDL. */
export class NoProjectError extends UsageError {}

/** One service from the command line's patterns, or else the services of a graphql-config file. */
export async function findProject(options: ProjectOptions, folder: string): Promise<Project> {
  const cwd = realpathSync(folder);
  const { schema = [], publishes, documents = [], config, service = 'app' } = options;
  if (schema.length === 0 && !publishes) {
    if (documents.length > 0) throw new UsageError('--documents needs --schema. Name the SDL files too.');
    return fromConfig(config, cwd);
  }
  if (config !== undefined) throw new UsageError('Pass either --config or --schema and --publishes.');
  for (const [option, patterns = []] of Object.entries({ schema, publishes, documents })) {
    for (const pattern of patterns.filter((pattern) => !pattern.startsWith('!'))) {
      if (pattern !== '' && findFiles(pattern, cwd).files.length > 0) continue;
      throw new UsageError(`No GraphQL file matches --${option} "${pattern}" in ${cwd}. Correct the path.`);
    }
  }
  return { root: cwd, cwd, config: undefined, services: [{ name: service, schema, publishes, documents }] };
}

async function fromConfig(given: string | undefined, cwd: string): Promise<Project> {
  const filepath = given === undefined ? undefined : resolve(cwd, given.replaceAll('\\', '/'));
  if (filepath && !stat(filepath)?.isFile()) {
    throw new UsageError(`There is no file "${given}". Correct the path after --config.`);
  }
  const config = await readConfig(filepath ? { filepath } : { rootDir: cwd }).catch((error: Error) => {
    const lacksPeer = (error.cause as NodeJS.ErrnoException | undefined)?.code === 'MODULE_NOT_FOUND';
    if (error instanceof UsageError || !lacksPeer) throw error;
    throw new (filepath ? UsageError : NoProjectError)(error.message);
  });
  if (!config) {
    throw new NoProjectError(
      `There is no GraphQL config ${filepath ? `in ${given}` : `in ${cwd} or above it`}. ` +
        'Pass --schema, or write a graphql.config.yml with one project for each service.',
    );
  }
  return { root: dirname(config.file), cwd, config: config.file, services: config.services };
}
