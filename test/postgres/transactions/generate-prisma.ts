import { execFileSync } from 'node:child_process';
import { mkdtempSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';

const SCHEMA = `
generator client {
  provider     = "prisma-client"
  output       = "./prisma"
  moduleFormat = "cjs"
}

datasource db {
  provider = "postgresql"
}

model Item {
  id Int @id
}
`;

/** Generates a Prisma client without the network, into `prisma/` of a new temporary folder, which it returns. */
export function generatePrisma(): string {
  const folder = mkdtempSync(join(tmpdir(), 'eventbus-prisma-'));
  symlinkSync(resolve(__dirname, '../../../node_modules'), join(folder, 'node_modules'), 'junction');
  writeFileSync(join(folder, 'schema.prisma'), SCHEMA);
  const cli = join(folder, 'node_modules/prisma/build/index.js');
  execFileSync(process.execPath, [cli, 'generate', '--no-hints'], {
    cwd: folder,
    stdio: 'pipe',
    // Only migrations use the schema engine, but the command downloads it unless it is given the path of a program.
    env: { ...process.env, PRISMA_SCHEMA_ENGINE_BINARY: process.execPath, CHECKPOINT_DISABLE: '1' },
  });
  return folder;
}
