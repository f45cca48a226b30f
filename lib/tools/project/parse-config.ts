import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join } from 'node:path';
import { decodeText } from '../../contract';
import { isRecord, loadPeer } from '../../util';
import { CODE_ENDING } from './file-reader';
import { UsageError } from './usage.error';

export type ConfigPlace = { filepath: string } | { rootDir: string };

export interface ParsedConfig {
  readonly filepath: string;
  readonly projects: Readonly<Record<string, unknown>>;
}

type Find = (options: ConfigPlace & { configName: string }) => Promise<{ filepath: string; config: unknown }>;
type Parser = (where: ConfigPlace) => Promise<ParsedConfig>;

/** Finds and parses a config file with the package graphql-config. Undefined when there is none. */
export async function parseConfig(where: ConfigPlace): Promise<ParsedConfig | undefined> {
  const parser = loadPeer<Parser>('graphql-config', 'Without --schema, eventbus', loadParser);
  try {
    return await parser(where).catch((error: Error) => parseDecoded(parser, error));
  } catch (error) {
    const { name, message } = error as Error;
    if (name === 'ConfigNotFoundError') return undefined;
    // Keep only the start of the message. The rest quotes the file, which may hold secrets.
    const [prose] = String(message).split(/\n\s*\n| while parsing |, (?:\.\.\.)?".*is not valid JSON/s);
    const reason = prose!.replaceAll('\n', ' ').trim().replace(/:$/, ': the syntax is not valid.');
    throw new UsageError(`Cannot read the GraphQL config: ${reason}`, { cause: error });
  }
}

/** The package reads plain UTF-8 alone, so a file with a byte-order mark or in UTF-16 is parsed from a copy. */
async function parseDecoded(parser: Parser, error: Error & { filepath?: string }): Promise<ParsedConfig> {
  const { filepath } = error;
  if (filepath === undefined || CODE_ENDING.test(filepath)) throw error;
  const bytes = readFileSync(filepath);
  const text = decodeText(bytes);
  if (text === bytes.toString()) throw error;
  const folder = mkdtempSync(join(tmpdir(), 'eventbus-'));
  const copy = join(folder, basename(filepath));
  try {
    writeFileSync(copy, text);
    return { projects: (await parser({ filepath: copy })).projects, filepath };
  } catch (cause) {
    throw new Error(
      (cause as Error).message.replaceAll(copy, () => filepath),
      { cause },
    );
  } finally {
    rmSync(folder, { recursive: true, force: true });
  }
}

/**
 * Loads only the parser of graphql-config, and falls back to its entry point. The entry point also loads HTTP and
 * schema loaders, which are never used here and take longer to load than a check of a thousand events takes to run.
 */
function loadParser(): Parser {
  const file = join(dirname(require.resolve('graphql-config')), 'helpers', 'index.js');
  const { findConfig, getConfig } = (existsSync(file) ? require(file) : {}) as Record<
    string,
    Find | undefined
  >;
  if (!findConfig || !getConfig) return (require('graphql-config') as { loadConfig: Parser }).loadConfig;

  return async (where) => {
    const find = 'filepath' in where ? getConfig : findConfig;
    const { filepath, config } = await find({ ...where, configName: 'graphql' });
    const projects = isRecord(config) && isRecord(config.projects) ? config.projects : { default: config };
    return { filepath, projects };
  };
}
