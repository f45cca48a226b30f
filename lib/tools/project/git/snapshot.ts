import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { findFiles } from '../../../contract';
import type { Tree } from '../file-reader';

/** Earlier files in a temporary folder, laid out as in the work tree, so that patterns match just as they do there. */
export class Snapshot implements Tree {
  readonly allowsMissingFiles = true;
  /** The work-tree paths of the files that a pattern has matched. */
  readonly matched = new Set<string>();
  private readonly folder = realpathSync(mkdtempSync(join(tmpdir(), 'eventbus-')));
  private readonly origins = new Map<string, string>();

  constructor(
    private readonly root: string,
    private readonly cwd: string,
  ) {}

  /** Writes a file into the snapshot, and returns its path there. `origin` is its earlier path, if it has moved since. */
  put(file: string, content: Buffer, origin = file): string {
    const copy = this.copyOf(file);
    mkdirSync(dirname(copy), { recursive: true });
    writeFileSync(copy, content);
    this.origins.set(copy, origin);
    return copy;
  }

  /** Call it after the last `put`. A link always points into the snapshot. */
  link(file: string, target: string): void {
    const [copy, copiedTarget] = [this.copyOf(file), this.copyOf(resolve(dirname(file), target))];
    if (existsSync(copy) || !existsSync(copiedTarget)) return;
    mkdirSync(dirname(copy), { recursive: true });
    symlinkSync(copiedTarget, copy, 'junction');
  }

  find(pattern: string): readonly string[] {
    const path = throughLinks(resolve(this.root, pattern.replaceAll('\\', '/')));
    const { files } = findFiles(this.copyOf(path), this.folder);
    for (const file of files) this.matched.add(this.originOf(file));
    return files;
  }

  nameOf(file: string): string {
    return relative(this.cwd, this.originOf(file)).replaceAll(sep, '/');
  }

  remove(): void {
    rmSync(this.folder, { recursive: true, force: true });
  }

  private originOf(copy: string): string {
    return this.origins.get(copy) ?? this.origins.get(realpathSync(copy)) ?? copy;
  }

  private copyOf(file: string): string {
    return join(this.folder, file.replace(/^(\w):/, '$1'));
  }
}

/** Resolves links. A workspace package is linked from node_modules, but git has its history under its real path. */
function throughLinks(path: string): string {
  if (existsSync(path)) return realpathSync(path);
  return dirname(path) === path ? path : join(throughLinks(dirname(path)), basename(path));
}
