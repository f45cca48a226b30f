import { resolve } from 'node:path';
import { globSync } from 'tinyglobby';
import { formatProblem, stat, type Problem } from '../../contract';
import { isRecord } from '../../util';
import { commonSubschemas, kindsOf, type Keywords, type Shape } from './json-schema';
import { namesFor } from './names';
import { printSdl } from './print-sdl';
import { quote } from './quote';
import { readMeta, unknownMetaKeys, type Meta } from './read-meta';
import { SchemaStore } from './schema-store';
import type { SdlField } from './sdl.interface';
import { Shapes } from './shapes';
import { descriptionOf, TypeBuilder } from './type-builder';
import { Warnings, type Warn } from './warnings';

export interface ImportResult {
  /** Empty when there are problems. */
  sdl: string;
  /** Where the SDL says less than the JSON Schema, and what is left to do. */
  warnings: string[];
  problems: Problem[];
}

interface Definition {
  readonly file: string;
  readonly schema: Keywords;
  readonly meta: Meta;
}

/** SDL for the JSON Schema files with a `$meta` block in a folder and below. Nothing is fetched, and nothing runs. */
export function importDefinitions(folder: string): ImportResult {
  const result: ImportResult = { sdl: '', warnings: [], problems: [] };
  const path = [folder, folder.replaceAll('\\', '/')].find((given) => stat(given)?.isDirectory());
  if (path === undefined) {
    result.problems.push({ message: `${folder} is not a folder. Name the one that holds the definitions.` });
    return result;
  }
  try {
    const store = new SchemaStore(resolve(path));
    const definitions = readDefinitions(resolve(path), store, result);
    if (definitions.length === 0 && result.problems.length === 0) {
      result.problems.push({
        message: `No .json file in ${folder} has a "$meta" block, so none is an event.`,
      });
    }
    const sdl = convert(definitions, store, result);
    if (result.problems.length === 0) result.sdl = sdl;
  } catch (error) {
    if ((error as Error).name !== 'RangeError') throw error;
    result.problems.push({ message: `A schema in ${folder} is nested too deeply to be read. Flatten it.` });
  }
  return result;
}

function readDefinitions(
  folder: string,
  store: SchemaStore,
  { problems, warnings }: ImportResult,
): Definition[] {
  const definitions = new Map<string, Definition>();
  const options = { cwd: folder, ignore: ['**/node_modules/**'], caseSensitiveMatch: false };
  for (const file of globSync('**/*.json', options).sort()) {
    const json = store.load(resolve(folder, file));
    if (json.problem) {
      if (json.mayDefineEvent) problems.push(json.problem);
      else warnings.push(`${formatProblem(json.problem)} It has no "$meta", and was skipped.`);
    } else if (isRecord(json.value) && '$meta' in json.value) {
      const meta = readMeta(json.value.$meta, file, problems);
      const first = meta && definitions.get(meta.name);
      if (first) {
        problems.push({ message: `${file}: ${first.file} defines ${quote(meta.name)} too. Rename one.` });
      } else if (meta) definitions.set(meta.name, { file, schema: json.value, meta });
    }
  }
  return [...definitions.values()];
}

function convert(definitions: readonly Definition[], store: SchemaStore, result: ImportResult): string {
  const shapes = new Shapes(store, result.problems);
  const builder = new TypeBuilder(store, shapes);
  const warnings = new Warnings();
  const given = definitions.map(({ meta }) => meta.name);
  const names = namesFor(given, 'Event');
  const typeNames = given.map((name) => builder.nameRoot(names.get(name)!));

  const fields = definitions.map(({ file, schema, meta }, index): SdlField => {
    const warn: Warn = (subject, text) => warnings.add(file, subject, text);
    const name = names.get(meta.name)!;
    const known = result.problems.length;
    const whole = shapes.of(schema);
    const shape = whole.filter((alternative) => kindsOf(alternative).includes('object'));
    if (shape.length === 0 && result.problems.length === known) {
      const message = `${file}: The payload is not an object, and the bus takes only objects. Wrap it in one.`;
      result.problems.push({ message });
    }
    if (namesOtherTypes(whole)) warn(name, 'The bus takes only objects; any other payload is dead-lettered.');
    if (name !== meta.name) warn(name, `It was ${quote(meta.name)}, which is no GraphQL name.`);
    for (const text of unknownMetaKeys(meta)) warn(name, text);

    const directives = [eventDirective(name, meta, warn)];
    if (schema.deprecated === true) directives.push('@deprecated');
    builder.addRoot(typeNames[index]!, shape, warn);
    return {
      name,
      type: `${typeNames[index]}!`,
      description: descriptionOf(commonSubschemas(shape)),
      directives,
    };
  });
  result.warnings.push(...warnings.lines());
  return printSdl([{ name: 'Query', description: undefined, fields }, ...builder.types]);
}

/** Definitions often leave `type` out at the top, and mean an object. */
function namesOtherTypes(shape: Shape): boolean {
  return shape.some(
    (alternative) =>
      alternative.some((subschema) => 'type' in subschema) &&
      kindsOf(alternative).some((kind) => kind !== 'object'),
  );
}

function eventDirective(name: string, meta: Meta, warn: Warn): string {
  const { ownerTool: owner, exchange, routingKey, accessControl } = meta;
  const settings = Object.entries({ owner, exchange, routingKey })
    .filter(([, value]) => value !== undefined)
    .map(([key, value]) => `${key}: ${quote(value)}`);
  settings.push('envelope: BARE');
  if (accessControl !== undefined) {
    const policy = quote(`${name}Access`);
    settings.push(`access: ${policy}`);
    warn(
      name,
      `Write the policy ${policy} in "accessPolicies". It replaces the code ${quote(accessControl)}.`,
    );
  }
  return `@event(${settings.join(', ')})`;
}
