import { execFileSync } from 'node:child_process';
import { isAbsolute, relative, resolve, sep } from 'node:path';

interface Entry {
  readonly kind: 'file' | 'link' | 'submodule';
  readonly id: string;
}

/** The files of one commit, by the absolute paths that they would have in the work tree. It only reads. */
export class Commit {
  readonly entries = new Map<string, Entry>();

  /** Returns the reason as text when `ref` names no commit. Git gets the ref as one argument, never as an option. */
  static find(ref: string, folder: string): Commit | string {
    let top: string;
    try {
      top = resolve(
        git(folder, ['rev-parse', '--show-toplevel'])
          .toString()
          .replace(/\r?\n$/, ''),
      );
    } catch (error) {
      const { code, stderr } = error as NodeJS.ErrnoException & { stderr?: Buffer };
      return code === 'ENOENT' ? 'git is not installed' : `git says "${String(stderr).split('\n')[0]}"`;
    }
    try {
      const verify = (name: string): string =>
        git(top, ['rev-parse', '--verify', '--quiet', '--end-of-options', name]).toString().trim();
      return new Commit(top, verify(`${verify(ref)}^{commit}`));
    } catch {
      return 'git knows no such commit (in a shallow clone, fetch it first)';
    }
  }

  private constructor(
    readonly top: string,
    id: string,
  ) {
    const listing = git(top, ['ls-tree', '-r', '-z', '--full-tree', '--end-of-options', id]).toString();
    for (const [, mode, object, path] of listing.matchAll(/(\d+) \w+ (\w+)\t([^\0]*)\0/g)) {
      const file = resolve(top, path!);
      const kind = mode === '160000' ? 'submodule' : mode === '120000' ? 'link' : 'file';
      if (isInside(top, file)) this.entries.set(file, { kind, id: object! });
    }
  }

  /** The contents of files and the targets of links, in one call of git. */
  read(files: readonly string[]): Map<string, Buffer> {
    const input = files.map((file) => `${this.entries.get(file)!.id}\n`).join('');
    const output = git(this.top, ['cat-file', '--batch'], input);
    const contents = new Map<string, Buffer>();
    let position = 0;
    for (const file of files) {
      const start = output.indexOf('\n', position) + 1;
      const size = Number(output.toString('latin1', position, start).split(' ')[2]);
      if (Number.isNaN(size)) throw new Error(`git lacks the earlier content of ${file}. Fetch it first.`);
      contents.set(file, output.subarray(start, start + size));
      position = start + size + 1;
    }
    return contents;
  }

  /** The given files that have no history here, since they are outside the repository, ignored, or in a submodule. */
  untracked(files: readonly string[]): string[] {
    const submodules = [...this.entries].filter(([, { kind }]) => kind === 'submodule').map(([path]) => path);
    const isForeign = (file: string): boolean =>
      !isInside(this.top, file) || submodules.some((folder) => isInside(folder, file));
    const added = files.filter((file) => !this.entries.has(file) && !isForeign(file));
    return [...files.filter(isForeign), ...this.ignored(added)];
  }

  private ignored(files: readonly string[]): string[] {
    if (files.length === 0) return [];
    try {
      const output = git(this.top, ['check-ignore', '-z', '--stdin'], files.join('\0'));
      return output.toString().split('\0').filter(Boolean);
    } catch {
      // `git check-ignore` exits with 1 when no file is ignored.
      return [];
    }
  }
}

export function isInside(folder: string, file: string): boolean {
  const path = relative(folder, file);
  return path !== '..' && !path.startsWith(`..${sep}`) && !isAbsolute(path);
}

function git(cwd: string, args: readonly string[], input = ''): Buffer {
  return execFileSync('git', ['--no-optional-locks', ...args], {
    cwd,
    input,
    stdio: 'pipe',
    maxBuffer: 2 ** 31,
  });
}
