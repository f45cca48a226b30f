import { posix } from 'node:path';
import { quote, suggest } from '../../../util';
import type { Workspace } from './workspace';

export type Asset =
  string | { readonly include?: string; readonly exclude?: string; readonly outDir?: string };

export interface CompilerOptions {
  readonly assets?: readonly Asset[];
  readonly includeLibraryAssets?: readonly string[];
  readonly tsConfigPath?: string;
  readonly webpack?: boolean;
  readonly builder?: string | { readonly type?: string; readonly options?: { readonly configPath?: string } };
}

export interface ProjectConfig {
  readonly type?: string;
  readonly root?: string;
  readonly sourceRoot?: string;
  readonly entryFile?: string;
  readonly compilerOptions?: CompilerOptions;
  readonly generateOptions?: { readonly specFileSuffix?: string };
}

export interface NestConfig extends ProjectConfig {
  readonly language?: string;
  readonly projects?: Readonly<Record<string, ProjectConfig>>;
}

/** A standard app, or one project of a monorepo. */
export interface App {
  /** Undefined for a standard app. */
  readonly project: string | undefined;
  readonly isLibrary: boolean;
  /** Whether a bare `nest build` builds it. */
  readonly isDefault: boolean;
  readonly root: string;
  readonly sourceRoot: string;
  readonly entryFile: string;
  readonly specFileSuffix: string;
  readonly configFile: string;
  readonly config: NestConfig;
}

export interface AppOptions {
  sourceRoot?: string;
  project?: string;
}

const normalize = (path: string): string => posix.join(path.replaceAll('\\', '/'), '.');

export const isWithin = (path: string, folder: string): boolean =>
  !/^\.\.(\/|$)/.test(posix.relative(folder, path));

/** The Nest CLI always passes the source root, which may end in `generateOptions.baseDir`, but not always the project. */
export function findApp(workspace: Workspace, options: AppOptions): App {
  const configFile =
    ['nest-cli.json', '.nest-cli.json'].find((file) => workspace.exists(file)) ?? 'nest-cli.json';
  const config = workspace.json<NestConfig>(configFile) ?? {};
  if (config.language === 'js')
    throw new Error('The schematics write TypeScript, and this app is in JavaScript.');

  const projects = new Map(Object.entries(config.projects ?? {}));
  // For an unknown project, the CLI passes the default one's source root.
  if (options.project !== undefined && !projects.has(options.project)) {
    const fix = suggest(options.project, projects.keys()) || ' Correct --project, or leave it out.';
    throw new Error(`${configFile} has no project ${quote(options.project)}.${fix}`);
  }
  const defaultRoot = normalize(config.sourceRoot ?? 'src');
  const sourceRootOf = (name: string): string => normalize(projects.get(name)!.sourceRoot ?? defaultRoot);
  const given = normalize(options.sourceRoot ?? defaultRoot);
  const project =
    options.project ??
    [...projects.keys()]
      .filter((name) => isWithin(given, sourceRootOf(name)))
      .sort((a, b) => sourceRootOf(b).length - sourceRootOf(a).length)[0];

  const own = project === undefined ? {} : projects.get(project)!;
  const sourceRoot = project === undefined ? defaultRoot : sourceRootOf(project);
  return {
    project,
    isLibrary: own.type === 'library',
    isDefault: sourceRoot === defaultRoot,
    root: normalize(own.root ?? config.root ?? '.'),
    sourceRoot,
    entryFile: posix.join(sourceRoot, `${own.entryFile ?? config.entryFile ?? 'main'}.ts`),
    specFileSuffix: own.generateOptions?.specFileSuffix ?? config.generateOptions?.specFileSuffix ?? 'spec',
    configFile,
    config,
  };
}
