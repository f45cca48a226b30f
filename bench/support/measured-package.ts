// The benchmarks measure a built package, never the sources: this repository's dist/, or the package in the folder that
// BENCH_PACKAGE names. To compare two commits, run `npm ci` in a second checkout and name its folder.
import { existsSync, readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, resolve } from 'node:path';

export const repositoryRoot = dirname(require.resolve('nestjs-graphql-eventbus/package.json'));

// npm runs a script in the repository's root, and puts the folder where the command was typed in INIT_CWD.
export const packageFolder = resolve(
  process.env.INIT_CWD ?? '.',
  process.env.BENCH_PACKAGE || repositoryRoot,
);

const manifest = join(packageFolder, 'package.json');
if (!existsSync(manifest) || !existsSync(join(packageFolder, 'dist')))
  throw new Error(`${packageFolder} holds no built package. Run "npm ci" there, or fix BENCH_PACKAGE.`);

interface Modules {
  'nestjs-graphql-eventbus': typeof import('nestjs-graphql-eventbus');
  'nestjs-graphql-eventbus/core': typeof import('nestjs-graphql-eventbus/core');
  'nestjs-graphql-eventbus/postgres': typeof import('nestjs-graphql-eventbus/postgres');
  'nestjs-graphql-eventbus/rabbitmq': typeof import('nestjs-graphql-eventbus/rabbitmq');
  './dist/contract': typeof import('../../lib/contract');
  // The app must use the same copy of Nest as the package, or injection fails.
  '@nestjs/common': typeof import('@nestjs/common');
  '@nestjs/core': typeof import('@nestjs/core');
}

/** Loads a module as a file in the measured package's folder would. */
export const requireMeasured: <Name extends keyof Modules>(name: Name) => Modules[Name] =
  createRequire(manifest);

/** The script of the measured package's `eventbus` command. */
export function commandPath(): string {
  const { bin } = JSON.parse(readFileSync(manifest, 'utf8')) as { bin: { eventbus: string } };
  return join(packageFolder, bin.eventbus);
}
