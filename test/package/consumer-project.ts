import { execFile } from 'node:child_process';
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';
import { root, tarball } from './shared-files';

const QUIET_INSTALL = ['install', '--no-audit', '--no-fund', '--prefer-offline'];

/** Resolves to what the command prints. A failure's message holds that too, since tsc reports there. */
export function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  return runWith({}, cwd, command, ...args);
}

export async function runWith(
  variables: NodeJS.ProcessEnv,
  cwd: string,
  command: string,
  ...args: string[]
): Promise<string> {
  // npm's own variables would point a nested npm at this checkout.
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
  );
  const env = { ...Object.fromEntries(inherited), ...variables };
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export function install(cwd: string, ...packages: string[]): Promise<string> {
  return run(cwd, 'npm', ...QUIET_INSTALL, ...packages);
}

export interface Stack {
  /** What the app has before it gets this library. */
  dependencies: Record<string, string>;
  /** The binary that runs npm, which picks versions by their `engines`. */
  node?: string;
}

/** Makes an app with a lock file in `folder`, and then runs the README's install line there, with `source` for the name. */
export async function installByReadme(
  folder: string,
  { dependencies, node = process.execPath }: Stack,
  source = tarball(),
): Promise<void> {
  const readme = readFileSync(join(root, 'README.md'), 'utf8');
  const rest = /^npm install nestjs-graphql-eventbus\b([^#\n]*)/m.exec(readme)![1]!.match(/\S+/g) ?? [];
  const variables = {
    PATH: `${dirname(node)}${delimiter}${process.env.PATH}`,
    // An install from git runs the scripts of the devDependencies. These keep two of them off the network.
    PRISMA_SCHEMA_ENGINE_BINARY: node,
    SCARF_ANALYTICS: 'false',
  };
  writeFileSync(join(folder, 'package.json'), JSON.stringify({ private: true, dependencies }));
  await runWith(variables, folder, 'npm', ...QUIET_INSTALL, '--package-lock-only');
  await runWith(variables, folder, 'npm', ...QUIET_INSTALL, source, ...rest);
}

/** Runs this checkout's compiler, which finds the packages that are installed in or above `folder`. */
export function tsc(folder: string, ...args: string[]): Promise<string> {
  const nodeTypes = ['--typeRoots', join(root, 'node_modules/@types'), '--types', 'node'];
  const options = ['--strict', '--module', 'nodenext', '--target', 'es2023', ...nodeTypes];
  return run(folder, process.execPath, require.resolve('typescript/bin/tsc'), ...options, ...args);
}

export type ModuleType = 'commonjs' | 'module';

/** Copies ./app to the subfolder `type` of an install, and compiles the given programs there. */
export async function buildApp(folder: string, type: ModuleType, ...programs: string[]): Promise<void> {
  const app = join(folder, type);
  cpSync(join(__dirname, 'app'), app, { recursive: true });
  writeFileSync(join(app, 'package.json'), JSON.stringify({ type }));
  await tsc(app, '--skipLibCheck', '--experimentalDecorators', '--emitDecoratorMetadata', ...programs);
}
