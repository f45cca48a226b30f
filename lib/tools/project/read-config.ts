import { isRecord, suggest } from '../../util';
import { parseConfig, type ConfigPlace } from './parse-config';
import type { ServiceFiles } from './project.interface';
import { UsageError } from './usage.error';

export interface Config {
  readonly file: string;
  readonly services: readonly ServiceFiles[];
}

const SETTINGS = ['publishes', 'service', 'handlesOwnEvents'];

/** The services of a graphql-config file, or undefined when a search finds none. Nothing is fetched. */
export async function readConfig(where: ConfigPlace): Promise<Config | undefined> {
  const config = await parseConfig(where);
  if (!config) return undefined;

  const services = Object.entries(config.projects).flatMap(
    ([name, project]) => toService(name, isRecord(project) ? project : {}) ?? [],
  );
  if (services.length === 0) {
    throw new UsageError(`${config.filepath} has no service. Add "projects", each with a "schema".`);
  }
  const names = new Set<string>();
  for (const { name } of services) {
    if (names.has(name)) throw new UsageError(`Two projects are the service "${name}". Rename one.`);
    names.add(name);
  }
  return { file: config.filepath, services };
}

/** Undefined for a project that opts out with `extensions.eventbus: false`. */
function toService(projectName: string, project: Record<string, unknown>): ServiceFiles | undefined {
  const refuse = (fault: string): never => {
    throw new UsageError(`Project "${projectName}" of the GraphQL config ${fault}`);
  };
  const patterns = (setting: string, value: unknown): string[] =>
    [value ?? []].flat().flatMap((entry: unknown) => {
      const found = isRecord(entry) ? Object.keys(entry) : [entry];
      return found.map((pattern) => {
        if (typeof pattern !== 'string') return refuse(`needs paths or globs as "${setting}".`);
        if (!/^[a-z][a-z+]+:\/\//i.test(pattern)) return pattern;
        return refuse(
          `has a URL in "${setting}", and nothing is fetched. Name files, or leave the project out with ` +
            '"extensions: { eventbus: false }".',
        );
      });
    });

  const settings = (isRecord(project.extensions) ? project.extensions.eventbus : undefined) ?? {};
  if (settings === false) return undefined;
  if (!isRecord(settings)) return refuse('needs an object, or false, as "extensions.eventbus".');
  for (const key of Object.keys(settings).filter((key) => !SETTINGS.includes(key))) {
    const fix = suggest(key, SETTINGS) || ' There are "publishes", "service" and "handlesOwnEvents".';
    refuse(`has the unknown setting "extensions.eventbus.${key}".${fix}`);
  }
  const { service: name = projectName, publishes, handlesOwnEvents } = settings;
  if (handlesOwnEvents !== undefined && typeof handlesOwnEvents !== 'boolean')
    return refuse('needs true or false as "extensions.eventbus.handlesOwnEvents".');
  if (typeof name !== 'string' || name === '')
    return refuse('needs a name as "extensions.eventbus.service".');

  const schema = patterns('schema', project.schema ?? project.schemaPath);
  const owned = publishes === undefined ? undefined : patterns('extensions.eventbus.publishes', publishes);
  if (schema.length === 0 && !owned?.length) refuse('has no "schema". Name its SDL files.');
  const documents = patterns('documents', project.documents);
  const excluded = documents.length === 0 ? [] : patterns('exclude', project.exclude);
  return {
    name,
    schema,
    publishes: owned,
    handlesOwnEvents,
    documents: [...documents, ...excluded.map((path) => `!${path}`)],
  };
}
