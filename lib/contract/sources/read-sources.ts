import { readFileSync } from 'node:fs';
import { isAbsolute, relative, sep } from 'node:path';
import { Lexer, Source, TokenKind } from 'graphql';
import type { Problem } from '../problem';
import { decodeText } from './decode-text';
import { explainNoMatch } from './explain-no-match';
import { findFiles } from './find-files';

export interface ReadOptions {
  /** How errors name the setting that the patterns come from, such as `schema`. */
  option: string;
  /** @defaultValue `process.cwd()` */
  cwd?: string | undefined;
}

/**
 * Reads the GraphQL files that paths, folders and globs stand for, each once. A pattern that starts with `!` leaves
 * files out. A file inside `cwd` is named relative to it, with forward slashes; any other by its absolute path.
 */
export function readSources(
  patterns: readonly string[],
  options: ReadOptions,
  problems: Problem[],
): Source[] {
  const { option, cwd = process.cwd() } = options;
  const exclusions = patterns.filter((pattern) => pattern.startsWith('!'));
  const done = new Set(exclusions.flatMap((pattern) => findFiles(pattern.slice(1), cwd).files));
  const sources: Source[] = [];

  for (const pattern of patterns.filter((pattern) => !pattern.startsWith('!'))) {
    const { files, folder } = findFiles(pattern, cwd);
    if (files.length === 0) problems.push({ message: explainNoMatch(option, pattern, folder, cwd) });
    for (const file of files) {
      if (done.has(file)) continue;
      done.add(file);
      const name = nameOf(file, cwd);
      try {
        sources.push(new Source(decodeGraphQL(readFileSync(file)), name));
      } catch (error) {
        problems.push({ message: `Cannot read ${name}: ${(error as Error).message}` });
      }
    }
  }
  return sources;
}

function nameOf(file: string, cwd: string): string {
  const path = relative(cwd, file);
  return path.startsWith(`..${sep}`) || isAbsolute(path) ? file : path.replaceAll(sep, '/');
}

/** A file in a legacy encoding is accepted if only its comments and descriptions are decoded wrongly. */
function decodeGraphQL(bytes: Buffer): string {
  try {
    return decodeText(bytes);
  } catch (error) {
    const lossy = bytes.toString('utf8');
    if (onlyProseIsDamaged(lossy)) return lossy;
    throw error;
  }
}

function onlyProseIsDamaged(text: string): boolean {
  const lexer = new Lexer(new Source(text));
  try {
    while (lexer.advance().kind !== TokenKind.EOF) {
      if (lexer.lastToken.kind === TokenKind.COLON && lexer.token.value?.includes('\uFFFD')) return false;
    }
    return true;
  } catch {
    return false;
  }
}
