import { randomUUID } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeText, GRAPHQL_ENDING, stat } from '../../contract';
import { listFirst } from '../../util';
import { PULLED_ENDING } from '../deployed/file-names';
import { isPulledSdl } from './sdl-file';

export interface FolderChanges {
  readonly written: readonly string[];
  readonly unchanged: readonly string[];
  readonly removed: readonly string[];
}

/** A folder that may hold the user's files too. Only those of an earlier pull are ever replaced or removed. */
export class OutputFolder {
  /** The text of each file of an earlier pull, with its lines ending in LF, whatever git has made of them. */
  readonly pulled = new Map<string, string>();
  /** By their names in lower case, since the folder may be checked out on a disk that ignores case. */
  private readonly others = new Map<string, string>();

  constructor(private readonly path: string) {
    for (const entry of stat(path) ? readdirSync(path, { withFileTypes: true }) : []) {
      const { name } = entry;
      const isManifest = name.endsWith(PULLED_ENDING);
      const text =
        entry.isFile() && (isManifest || GRAPHQL_ENDING.test(name)) ? readText(join(path, name)) : undefined;
      if (text !== undefined && (isManifest || isPulledSdl(name, text))) this.pulled.set(name, text);
      else this.others.set(name.toLowerCase(), name);
    }
  }

  /** @param mayRemove Whether a pulled file that is not among `files` is known to be obsolete. */
  update(files: ReadonlyMap<string, string>, mayRemove: (name: string) => boolean): FolderChanges {
    const names = [...files.keys()].sort();
    const inTheWay = names.flatMap((name) => this.others.get(name.toLowerCase()) ?? []);
    if (inTheWay.length > 0) {
      throw new Error(
        `pull did not write ${listFirst(inTheWay)}, and will not replace it. Move it, or choose another folder. Nothing was changed.`,
      );
    }
    const written = names.filter((name) => this.pulled.get(name) !== files.get(name));
    const removed = [...this.pulled.keys()].filter((name) => !files.has(name) && mayRemove(name)).sort();
    mkdirSync(this.path, { recursive: true });
    // Before the writes: where case is ignored, a new file may have the name of one that goes.
    for (const name of removed) rmSync(join(this.path, name), { force: true });
    for (const name of written) this.write(name, files.get(name)!);
    return { written, unchanged: names.filter((name) => this.pulled.get(name) === files.get(name)), removed };
  }

  /** By a rename, so that a crash or a watching compiler never meets half a file. */
  private write(name: string, text: string): void {
    const temporary = join(this.path, `.${randomUUID()}.tmp`);
    try {
      writeFileSync(temporary, text, { flag: 'wx' });
      renameSync(temporary, join(this.path, name));
    } finally {
      rmSync(temporary, { force: true });
    }
  }
}

function readText(file: string): string {
  const bytes = readFileSync(file);
  try {
    return decodeText(bytes).replaceAll('\r\n', '\n');
  } catch {
    // Its ASCII lines still tell whose file it is.
    return bytes.toString('latin1');
  }
}
