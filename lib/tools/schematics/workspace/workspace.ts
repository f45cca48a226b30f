import { isUtf8 } from 'node:buffer';
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import type { SchematicContext, Tree } from '@angular-devkit/schematics';
import type * as ts from 'typescript';
import { describeError } from '../../../util';
import { loadTypeScript } from './load-typescript';

export interface Manifest {
  readonly name?: string;
  readonly version?: string;
  readonly type?: string;
  readonly packageManager?: string;
  readonly bin?: Readonly<Record<string, string>>;
  readonly scripts?: Readonly<Record<string, string>>;
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies?: Readonly<Record<string, string>>;
}

export interface Insertion {
  readonly at: number;
  readonly text: string;
}

/**
 * The user's files, by paths from the folder where the CLI runs. It can only create files and insert text, so nothing
 * that the user wrote is lost. The CLI writes the changes to disk once the whole schematic has succeeded.
 */
export class Workspace {
  readonly root = process.cwd();
  readonly created: string[] = [];
  private readonly misencoded = new Set<string>();

  constructor(
    private readonly tree: Tree,
    readonly context: SchematicContext,
  ) {}

  get manifest(): Manifest {
    const manifest = this.json<Manifest>('package.json');
    if (!manifest)
      throw new Error('There is no package.json here. Run the command in the root of a Nest app.');
    return manifest;
  }

  get isEsm(): boolean {
    return this.manifest.type === 'module';
  }

  exists(path: string): boolean {
    return this.tree.exists(path);
  }

  read(path: string): string | undefined {
    return this.tree.read(path)?.toString();
  }

  json<T>(path: string): T | undefined {
    const text = this.read(path);
    try {
      return text === undefined ? undefined : (JSON.parse(text.replace(/^\uFEFF/, '')) as T);
    } catch (error) {
      const why = this.isUtf8(path)
        ? describeError(error)
        : 'it is not UTF-8. Save it as UTF-8, and run the command again.';
      throw new Error(`Cannot read ${path}: ${why}`, { cause: error });
    }
  }

  parse(path: string): ts.SourceFile {
    const { createSourceFile, ScriptTarget } = loadTypeScript();
    this.checkEncoding(path);
    return createSourceFile(path, this.read(path) ?? '', ScriptTarget.Latest, true);
  }

  filesIn(folder: string): string[] {
    return this.tree.getDir(folder).subfiles.map((name) => posix.join(folder, name));
  }

  /** The TypeScript files at any depth that hold `word`, without tests. */
  sourcesWith(folder: string, word: string): ts.SourceFile[] {
    const own = this.filesIn(folder)
      .filter((path) => /(?<![.-](spec|test|d))\.ts$/.test(path) && this.read(path)?.includes(word))
      .map((path) => this.parse(path));
    const folders = this.tree.getDir(folder).subdirs.filter((name) => !/^(node_modules$|\.)/.test(name));
    return [...own, ...folders.flatMap((name) => this.sourcesWith(posix.join(folder, name), word))];
  }

  create(path: string, text: string): void {
    this.tree.create(path, text);
    this.created.push(path);
  }

  /** False, with nothing changed, for a file that is not UTF-8: writing it back would damage it. */
  insert(path: string, insertions: readonly Insertion[]): boolean {
    if (!this.checkEncoding(path)) return false;
    let text = this.read(path)!;
    const lineEnd = text.includes('\r\n') ? '\r\n' : '\n';
    for (const { at, text: added } of [...insertions].sort((a, b) => a.at - b.at).reverse())
      text = text.slice(0, at) + added.replaceAll('\n', lineEnd) + text.slice(at);
    if (insertions.length > 0) this.tree.overwrite(path, text);
    return true;
  }

  /** The range that package.json gives for a package. */
  rangeOf(name: string): string | undefined {
    const { dependencies, devDependencies } = this.manifest;
    return dependencies?.[name] ?? devDependencies?.[name];
  }

  /** Reads the disk and not Node's resolver, which remembers what it saw before an install. */
  installed(name: string): { folder: string; manifest: Manifest } | undefined {
    for (let parent = this.root; ; parent = dirname(parent)) {
      const folder = join(parent, 'node_modules', name);
      const file = join(folder, 'package.json');
      if (existsSync(file)) return { folder, manifest: JSON.parse(readFileSync(file, 'utf8')) as Manifest };
      if (dirname(parent) === parent) return undefined;
    }
  }

  /** The major version of a package that package.json lists. A range such as `catalog:` leaves it to what is installed. */
  majorOf(name: string): number | undefined {
    const range = this.rangeOf(name);
    if (range === undefined) return undefined;
    const version = /^[\^~=v]?(\d+)[\w.-]*$/.exec(range)?.[1] ?? this.installed(name)?.manifest.version;
    return version === undefined ? undefined : parseInt(version, 10);
  }

  note(message: string): void {
    this.context.logger.info(message);
  }

  /** Tells the user of a step that is left to them. */
  byHand(message: string, ...lines: string[]): void {
    this.context.logger.warn([`To do by hand: ${message}`, ...lines.map((line) => `  ${line}`)].join('\n'));
  }

  private isUtf8(path: string): boolean {
    return isUtf8(this.tree.read(path) ?? Buffer.alloc(0));
  }

  /** Whether a file is UTF-8. If not, it says so once, since that is the reason for the steps that are left by hand. */
  private checkEncoding(path: string): boolean {
    if (this.isUtf8(path)) return true;
    if (!this.misencoded.has(path)) this.note(`${path} is not UTF-8, so it is left as it is.`);
    this.misencoded.add(path);
    return false;
  }
}
