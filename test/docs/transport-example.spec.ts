import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { compileFunction } from 'node:vm';
import type { Transport } from 'nestjs-graphql-eventbus';
import { transportConformance } from 'nestjs-graphql-eventbus/testing';
import ts from 'typescript';

/** Runs the page's first TypeScript block, which imports only types. */
function loadExample(): { polling(): Transport } {
  const page = readFileSync(resolve(__dirname, '../../docs/guides/writing-a-transport.md'), 'utf8');
  const source = /^```ts\n([^]*?)^```/m.exec(page)![1]!;
  const code = ts.transpile(source, { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2022 });
  const exports = {};
  compileFunction(code, ['exports'])(exports);
  return exports as { polling(): Transport };
}

describe('the example of the guide to writing a transport', () => {
  const example = loadExample();
  for (const { name, run } of transportConformance({ transport: () => example.polling() }))
    it.concurrent(name, run, 120_000);
});
