import { dirname, join, posix, relative, sep } from 'node:path';
import { isWithin, type App, type CompilerOptions } from '../workspace/find-app';
import { loadTypeScript } from '../workspace/load-typescript';
import type { Workspace } from '../workspace/workspace';

export interface AssetPlan {
  /** The folders where the code of the source root may end up. The events have to lie in each. */
  readonly targets: readonly string[];
  /** Where the CLI copies an asset that has no `outDir`. */
  readonly outDir: string;
  /** What the CLI puts between `outDir` and an asset's path from the source root. */
  readonly prefix: string;
}

/** Works out where `nest build` puts code and assets, which differs by builder and between CLI 11 and 12. */
export function planAssets(workspace: Workspace, app: App): AssetPlan {
  const own = app.project === undefined ? undefined : app.config.projects![app.project]!.compilerOptions;
  const options: CompilerOptions = { ...app.config.compilerOptions, ...own };
  const builder = typeof options.builder === 'string' ? { type: options.builder } : options.builder;
  const tsconfig =
    options.tsConfigPath ??
    builder?.options?.configPath ??
    (workspace.exists('tsconfig.build.json') ? 'tsconfig.build.json' : 'tsconfig.json');
  const { outDir, rootDir, commonRoot } = readTsconfig(workspace, tsconfig, app.sourceRoot);

  const isNewCli = (workspace.majorOf('@nestjs/cli') ?? workspace.majorOf('@nestjs/core') ?? 11) >= 12;
  const belowRoot = posix.relative(rootDir ?? commonRoot, app.sourceRoot);
  const plan = (...targets: string[]): AssetPlan => ({
    targets: [...new Set(targets)],
    outDir,
    prefix: isNewCli ? belowRoot : '',
  });

  if (options.webpack || builder?.type === 'webpack' || builder?.type === 'rspack')
    return plan(posix.join('dist', app.root));
  if (builder?.type === 'swc') {
    const strips = isNewCli
      ? !app.sourceRoot.includes('/') && (rootDir ?? app.sourceRoot) === app.sourceRoot
      : !rootDir;
    return plan(posix.join(outDir, ...app.sourceRoot.split('/').slice(strips ? 1 : 0)));
  }
  // Without a rootDir, tsc moves all output down as soon as the app imports a file of a library.
  const mayMove = rootDir === undefined && app.config.projects !== undefined;
  return plan(posix.join(outDir, belowRoot), ...(mayMove ? [posix.join(outDir, app.sourceRoot)] : []));
}

function readTsconfig(
  workspace: Workspace,
  file: string,
  sourceRoot: string,
): { outDir: string; rootDir: string | undefined; commonRoot: string } {
  const { readConfigFile, parseJsonConfigFileContent, sys } = loadTypeScript();
  const path = join(workspace.root, file);
  const json: unknown = readConfigFile(path, sys.readFile).config;
  const { options, fileNames } = parseJsonConfigFileContent(json, sys, dirname(path));
  const local = (absolute: string): string => relative(workspace.root, absolute).replaceAll(sep, '/') || '.';

  const emitted = fileNames.filter((name) => !/\.d\.[cm]?ts$/.test(name)).map(local);
  let commonRoot = sourceRoot;
  while (commonRoot !== '.' && !emitted.every((name) => isWithin(name, commonRoot)))
    commonRoot = posix.dirname(commonRoot);
  return {
    outDir: options.outDir ? local(options.outDir) : 'dist',
    rootDir: options.rootDir && local(options.rootDir),
    commonRoot,
  };
}
