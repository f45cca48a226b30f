// Stands in for `npm install` and `nest new` without a network, by linking this repository's modules.
import { execFile } from 'node:child_process';
import {
  copyFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  readFileSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { swcOptions } from '../support/typescript.cjs';
import { root } from './code-blocks';

const modules = join(root, 'node_modules');
const readJson = (file: string) => JSON.parse(readFileSync(file, 'utf8'));
const node = (cwd: string, ...args: string[]) => promisify(execFile)(process.execPath, args, { cwd });

export class OfflineNpm {
  /** Packages that come from elsewhere than this repository's node_modules, by name. */
  private readonly local = new Map<string, string>();

  /** Puts the built library under `folder`. The repository's dist saves a build if it is current, and is never changed. */
  async prepare(folder: string): Promise<void> {
    const library = this.addLocal(folder, readJson(`${root}/package.json`).name);
    copyFileSync(`${root}/package.json`, `${library}/package.json`);
    symlinkSync(modules, `${library}/node_modules`);
    const tsc = `${modules}/typescript/bin/tsc`;
    await node(root, 'scripts/build.cjs', '--check').then(
      () => cpSync(`${root}/dist`, `${library}/dist`, { recursive: true }),
      () => node(root, tsc, '-p', 'tsconfig.build.json', '--noCheck', '--outDir', `${library}/dist`),
    );

    // Nest's template runs tests through ts-jest, which this repository does not have. SWC takes its place.
    const tsJest = this.addLocal(folder, 'ts-jest');
    writeFileSync(`${tsJest}/package.json`, '{}');
    writeFileSync(
      `${tsJest}/index.js`,
      `module.exports = require(${JSON.stringify(`${modules}/@swc/jest`)}).createTransformer(${JSON.stringify(swcOptions)});`,
    );
  }

  /** Links only what is named, so that a page that forgets to install a package fails. */
  install(app: string, specs: string[]): void {
    for (const spec of specs) {
      const [, name, major] = /^(.+?)(?:@(\d+))?$/.exec(spec) as unknown as [string, string, string?];
      const source = this.sourceOf(name);
      const { version, bin = {} } = readJson(`${source}/package.json`);
      if (major && !version.startsWith(`${major}.`)) throw new Error(`Cannot test ${spec} with ${version}.`);
      link(source, `${app}/node_modules/${name}`);
      const commands = typeof bin === 'string' ? { [name]: bin } : (bin as Record<string, string>);
      for (const [command, file] of Object.entries(commands)) {
        const script = `${app}/node_modules/.bin/${command}`;
        mkdirSync(dirname(script), { recursive: true });
        writeFileSync(script, `#!/bin/sh\nexec "${process.execPath}" "${join(source, file)}" "$@"\n`, {
          mode: 0o755,
        });
      }
    }
  }

  async nestNew(cwd: string, name: string, options: string[]): Promise<void> {
    await node(cwd, `${modules}/@nestjs/cli/bin/nest.js`, 'new', name, ...options, '--skip-install');
    const app = join(cwd, name);
    const { dependencies, devDependencies } = readJson(`${app}/package.json`);
    const wanted = Object.keys({ ...dependencies, ...devDependencies });
    this.install(
      app,
      wanted.filter((each) => existsSync(this.sourceOf(each))),
    );

    // SWC checks no types, so the app's build takes in its spec files too.
    const config = readJson(`${app}/tsconfig.build.json`);
    config.exclude = config.exclude.filter((glob: string) => !glob.includes('spec'));
    writeFileSync(`${app}/tsconfig.build.json`, JSON.stringify(config));
  }

  private sourceOf(name: string): string {
    return this.local.get(name) ?? join(modules, name);
  }

  private addLocal(folder: string, name: string): string {
    const path = join(folder, name);
    mkdirSync(path, { recursive: true });
    this.local.set(name, path);
    return path;
  }
}

function link(target: string, path: string): void {
  mkdirSync(dirname(path), { recursive: true });
  if (!existsSync(path)) symlinkSync(target, path);
}
