import { execFile } from 'node:child_process';
import { join, resolve } from 'node:path';
import { promisify } from 'node:util';

const root = resolve(__dirname, '../../..');

/** Runs graphql-codegen in a folder, with the plugin from the sources. */
export function runCodegenCli(cwd: string, ...args: string[]) {
  const cli = join(root, 'node_modules/@graphql-codegen/cli/cjs/bin.js');
  const env = { ...process.env, NODE_ENV: undefined };
  const register = join(root, 'test/support/register.cjs');
  return promisify(execFile)(process.execPath, ['-r', register, cli, ...args], { cwd, env });
}
