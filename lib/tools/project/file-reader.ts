import { relative, sep } from 'node:path';
import { Source } from 'graphql';
import { findFiles, readSources, type Problem } from '../../contract';
import { getOrCreate } from '../../util';

/** The work tree, or a copy of it as it once was. */
export interface Tree {
  /** The files of a pattern, by absolute path. */
  find(pattern: string): readonly string[];
  nameOf(file: string): string;
  /** Whether a pattern may match nothing. In an earlier revision, a new file does not exist yet. */
  readonly allowsMissingFiles: boolean;
}

export interface Files {
  readonly sources: readonly Source[];
  readonly problems: readonly Problem[];
}

export const CODE_ENDING = /\.([cm]?[jt]sx?|vue|svelte)$/i;

export function workTree(root: string, cwd: string): Tree {
  return {
    find: (pattern) => findFiles(pattern, root).files,
    nameOf: (file) => relative(cwd, file).replaceAll(sep, '/'),
    allowsMissingFiles: false,
  };
}

export function isGraphQLText(pattern: string): boolean {
  return pattern.includes('\n');
}

/** Searches for each pattern and reads each file once, however many services list it. */
export class FileReader {
  readonly warnings: Problem[] = [];
  private readonly lists = new Map<string, Files>();
  private readonly matches = new Map<string, readonly string[]>();
  private readonly files = new Map<string, Files>();

  constructor(private readonly tree: Tree) {}

  /** Gives the same object for the same patterns. */
  read(patterns: readonly string[]): Files {
    return getOrCreate(this.lists, JSON.stringify(patterns), () => {
      const exclusions = patterns.filter((pattern) => pattern.startsWith('!'));
      const excluded = new Set(exclusions.flatMap((pattern) => this.tree.find(pattern.slice(1))));
      const parts = patterns
        .filter((pattern) => !pattern.startsWith('!'))
        .flatMap((pattern) => this.readPattern(pattern, excluded));
      return {
        sources: [...new Set(parts.flatMap(({ sources }) => sources))],
        problems: parts.flatMap(({ problems }) => problems),
      };
    });
  }

  private readPattern(pattern: string, excluded: ReadonlySet<string>): Files[] {
    if (isGraphQLText(pattern)) return [{ sources: [new Source(pattern, '<config>')], problems: [] }];
    const files = getOrCreate(this.matches, pattern, () => this.find(pattern));
    if (files.length > 0 || this.tree.allowsMissingFiles) {
      return files.filter((file) => !excluded.has(file)).map((file) => this.readFile(file));
    }
    const message = `No GraphQL file matches "${pattern}". Correct the path; it starts at the config file's folder.`;
    return [{ sources: [], problems: [{ message }] }];
  }

  private find(pattern: string): string[] {
    const found = this.tree.find(pattern);
    const files = found.filter((file) => !CODE_ENDING.test(file));
    if (files.length < found.length) {
      this.warnings.push({
        message: `"${pattern}" matches code, which is not read. Keep SDL and consumer queries in .gql or .graphql files.`,
      });
    }
    return files;
  }

  private readFile(file: string): Files {
    return getOrCreate(this.files, file, () => {
      const name = this.tree.nameOf(file);
      const faults: Problem[] = [];
      const sources = readSources([file], { option: 'schema' }, faults);
      return {
        sources: sources.map(({ body }) => new Source(body, name)),
        problems: faults.map(({ message }) => ({
          message: message.replace(/^Cannot read .*?: /, () => `Cannot read ${name}: `),
        })),
      };
    });
  }
}
