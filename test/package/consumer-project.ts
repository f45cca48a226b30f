import { execFile } from 'node:child_process';
import { cpSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';

/** Resolves to what the command prints. A failure's message holds that too, since tsc reports there. */
export async function run(cwd: string, command: string, ...args: string[]): Promise<string> {
  // npm's own variables would point a nested npm at this checkout.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) => !/^npm_(package|lifecycle|config_local_prefix)/.test(name),
    ),
  );
  try {
    return (await promisify(execFile)(command, args, { cwd, env, maxBuffer: 2 ** 26 })).stdout;
  } catch (error: any) {
    throw new Error(`${error.message}\n${error.stdout}`, { cause: error });
  }
}

export function install(cwd: string, ...packages: string[]): Promise<string> {
  return run(cwd, 'npm', 'install', '--no-audit', '--no-fund', '--prefer-offline', ...packages);
}

export interface Setup {
  type: 'commonjs' | 'module';
  nest: number;
  graphql: number;
  /** An amqplib of the app's own, which npm hoists in place of ours. */
  amqplib?: string;
}

/** The app in ./app, in a folder outside the checkout, with the package installed from `source` and compiled. */
export async function buildConsumer(
  folder: string,
  source: string,
  { type, nest, graphql, amqplib }: Setup,
): Promise<void> {
  mkdirSync(dirname(folder), { recursive: true });
  cpSync(`${__dirname}/app`, folder, { recursive: true });
  writeFileSync(`${folder}/package.json`, JSON.stringify({ private: true, type }));
  const compilerOptions = {
    module: 'nodenext',
    target: 'es2023',
    strict: true,
    skipLibCheck: true,
    experimentalDecorators: true,
    emitDecoratorMetadata: true,
  };
  writeFileSync(`${folder}/tsconfig.json`, JSON.stringify({ compilerOptions, files: ['main.ts'] }));
  const peers = ['common', 'core', 'cqrs'].map((name) => `@nestjs/${name}@${nest}`);
  if (amqplib) peers.push(`amqplib@${amqplib}`);
  await install(folder, source, ...peers, `graphql@${graphql}`, 'typescript@5.9', '@types/node@20');
  await run(folder, 'npx', 'tsc');
}
