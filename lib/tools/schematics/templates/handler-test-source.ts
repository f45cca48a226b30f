import type { TestRunner } from '../workspace/find-test-runner';
import type { HandlerTemplate } from './handler-source';
import { importPath, literal, pathFromFile } from './source-text';

/** The app's own module, where a file exports it, or else the paths for one that the test makes. */
export type TestedBus =
  | { readonly file: string; readonly exportName: string }
  | { readonly schema: readonly string[]; readonly documents: readonly string[] };

/** The test has a long time limit, since the first boot loads graphql-scalars, which is slow on a busy machine. */
export function handlerTestSource(handler: HandlerTemplate, bus: TestedBus, runner: TestRunner): string {
  const { file, className, event, isEsm } = handler;
  const from = (imported: string): string => literal(importPath(file, imported, isEsm));
  const isShared = 'exportName' in bus;
  const imports = [
    !isShared && `import { join } from 'node:path';`,
    `import { Test } from '@nestjs/testing';`,
    !isShared && `import { EventbusModule } from 'nestjs-graphql-eventbus';`,
    `import { EventbusTestKit } from 'nestjs-graphql-eventbus/testing';`,
    runner.importsFrom && `import { describe, expect, it } from ${literal(runner.importsFrom)};`,
    isShared && `import { ${bus.exportName} } from ${from(bus.file)};`,
    `import { ${className} } from ${from(file)};`,
  ];
  const list = (paths: readonly string[]): string =>
    paths.map((path) => (path.startsWith('!') ? literal(path) : pathFromFile(file, path, isEsm))).join(', ');
  const ownBus = isShared
    ? ''
    : `
const eventbusModule = EventbusModule.forRoot({
  schema: [${list(bus.schema)}],
  documents: [${list(bus.documents)}],
});
`;
  return `${imports.filter(Boolean).join('\n')}
${ownBus}
describe(${literal(className)}, () => {
  it(${literal(`handles ${event}`)}, async () => {
    const kit = new EventbusTestKit();
    const builder = Test.createTestingModule({
      imports: [${isShared ? bus.exportName : 'eventbusModule'}],
      providers: [${className}],
    });
    const app = await kit.install(builder).compile();
    await app.init();

    const runs = await kit.deliver(${literal(event)});
    await app.close();

    expect(runs.map((run) => run.outcome.status)).toEqual(['acked']);
  }, 30_000);
});
`;
}
