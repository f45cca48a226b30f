import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { INestApplication, ModuleMetadata, Type } from '@nestjs/common';
import { Test, type TestingModuleBuilder } from '@nestjs/testing';
import { transformSync } from '@swc/core';
import { EventBus } from 'nestjs-graphql-eventbus';
import { PING_SDL } from '../../support/start-bus';
import { swcOptions } from '../../support/typescript.cjs';
import { codeBlocksOf, root } from '../code-blocks';

/**
 * Call once in a spec file. It runs a guide's TypeScript block as a file in an app's `src/`, beside the guide's SDL or
 * else `PING_SDL`. `declared` gives what the block only declares. It returns a function that starts the block's
 * `AppModule` on loopback, which is closed after the test.
 */
export function loadRecipe(page: string, declared: Record<string, unknown> = {}) {
  const blocks = codeBlocksOf(join(root, 'docs/guides', page));
  const codeIn = (wanted: string) => blocks.find(({ language }) => language === wanted)?.code;
  const src = mkdtempSync(join(tmpdir(), 'eventbus-recipe-'));
  afterAll(() => rmSync(src, { recursive: true }));
  mkdirSync(join(src, 'events'));
  writeFileSync(join(src, 'events/events.gql'), codeIn('graphql') ?? PING_SDL);

  const scope = { exports: {} as { AppModule: Type }, require, __dirname: src, ...declared };
  // Unlike the functions of node:vm, this one has the globals of the test, and so its Reflect.metadata.
  new Function(...Object.keys(scope), transformSync(codeIn('ts')!, swcOptions).code)(...Object.values(scope));

  const apps: INestApplication[] = [];
  // A test may have closed its app, and @nestjs/graphql rejects a second close.
  const isListening = (app: INestApplication) => app.getHttpServer().listening;
  afterEach(() =>
    Promise.all(
      apps
        .splice(0)
        .filter(isListening)
        .map((app) => app.close()),
    ),
  );
  return async function start(
    own: ModuleMetadata,
    prepare: { builder?(builder: TestingModuleBuilder): unknown; app?(app: INestApplication): unknown } = {},
  ) {
    const builder = Test.createTestingModule({ imports: [scope.exports.AppModule], ...own });
    prepare.builder?.(builder);
    const app = (await builder.compile()).createNestApplication({ logger: false });
    apps.push(app);
    prepare.app?.(app);
    await app.listen(0, '127.0.0.1');
    return { app, bus: app.get(EventBus), url: await app.getUrl() };
  };
}
